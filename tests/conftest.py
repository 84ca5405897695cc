import pytest

import panelkit as pk

from .dense import make_panel


@pytest.fixture
def grunfeld():
    return pk.datasets.load("grunfeld")


@pytest.fixture
def panel():
    return make_panel(keep=0.8)


@pytest.fixture
def balanced():
    return make_panel()
