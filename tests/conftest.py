"""Fixtures shared by the tests."""

import os
from pathlib import Path

import pytest
from masters import MASTERS, forced

DATA = Path(os.environ.get("NXM_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public instances, which the project does not ship."""
    if not DATA.is_dir():
        pytest.skip("needs the public instances: set NXM_DATA to their folder")
    return DATA


@pytest.fixture(params=MASTERS)
def master(request):
    """Run the test once on each master."""
    with forced(request.param):
        yield request.param
