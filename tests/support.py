"""Paths and helpers shared by the tests."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"


def reference(name):
    """Exact traveltimes computed outside this project."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def field_file(name):
    """A recording that belongs to someone else, and so lies beside the checkout."""
    path = ROOT.parent / "shared" / "field" / name
    if not path.exists():
        pytest.skip(f"the field recording {name} is not distributed with the project")
    return path
