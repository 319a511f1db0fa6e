"""Plain `pytest` leaves out the tests that are marked slow, and `pytest -m slow` runs them."""

import pytest


def slow_after(quick, cases):
    """The cases of one parameter, with all but the first `quick` marked slow."""
    return [pytest.param(case, marks=[] if i < quick else pytest.mark.slow) for i, case in enumerate(cases)]
