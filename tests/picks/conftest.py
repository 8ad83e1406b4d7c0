import pytest

from bayesvel.picks import read_picks


@pytest.fixture
def write(tmp_path):
    """Save text or bytes exactly as given."""

    def save(content, name="picks.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(write):
    return lambda content, name="picks.csv", **options: read_picks(write(content, name), **options)
