import pytest

from wtca import _core


@pytest.fixture(params=_core.runnable_isas())
def isa(request):
    """Runs the test on each instruction set that this processor has."""
    before = _core.isa()
    _core.use_isa(request.param)
    yield request.param
    _core.use_isa(before)


@pytest.fixture(scope="session")
def team():
    return _core.Team(1, float)
