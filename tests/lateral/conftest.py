import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def one_thread():
    """Threads fight over matrices this small, and slow them many times on a busy machine."""
    with threadpool_limits(1):
        yield
