"""Names that every doctest may use."""

import networkx as nx
import pytest

import nx_multicommodity as nxm


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(nx=nx, nxm=nxm)
