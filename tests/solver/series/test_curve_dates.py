"""Which price of a dated curve holds at each stage."""

import datetime as dt

import numpy as np
import pytest

from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import Curves, blend, dates_of
from wtca._solver.series.schedule import Calendar

MONTHS = ["2025-04-01", "2025-05-01", "2025-06-01"]


def rows(dates, stages, stages_per_year, start=None):
    curves = Curves(("gas",), np.arange(len(dates))[:, None], dates)
    return (
        blend(curves, Calendar(stages, stages_per_year, start).schedule(dates_of(curves)), stages)
        .of(curves.prices)[:, 0]
        .tolist()
    )


@pytest.mark.parametrize(
    ("dates", "stages_per_year", "start", "expected"),
    [
        (MONTHS, 12, None, [0, 1, 2]),
        (MONTHS, 12, "2025-05-15", [(17 * 1 + 14 * 2) / 31, 2]),
        (MONTHS, 365, None, [0] * 30 + [1] * 31 + [2] * 30),
        (MONTHS, 52, None, [0] * 4 + [5 / 7] + [1] * 3 + [9 / 7] + [2] * 4),
        (["2025-01-01", "2025-04-01"], 12, None, [0, 0, 0, 1, 1, 1]),
        (["2025-01-31", "2025-02-28"], 365, None, [0] * 28 + [1] * 31),
        (["2025-04-03", "2025-04-04", "2025-04-07"], 365, None, [0, 1, 1, 1, 2]),
        (["2025-04-01", "2025-04-02"], 8760, None, [0] * 24 + [1] * 24),
    ],
)
def test_each_price_holds_until_the_next_and_the_last_for_one_period(dates, stages_per_year, start, expected):
    assert rows(dates, len(expected), stages_per_year, start) == pytest.approx(expected, abs=1e-15)
    with pytest.raises(InputError, match=f"cover {len(expected)} of the {len(expected) + 1} stages"):
        rows(dates, len(expected) + 1, stages_per_year, start)


@pytest.mark.parametrize(
    ("dates", "start", "message"),
    [
        (MONTHS, dt.date(2025, 3, 1), "first price is for 2025-04-01, after stage 0"),
        (["2025-04-01", "2025-05-01", "2025-07-01"], None, "no price between 2025-05-01 and 2025-07-01"),
        (["2025-04-01", "2025-05-01", "2025-06-02"], None, "would repeat the month before"),
    ],
)
def test_a_curve_that_would_give_a_stage_the_wrong_month_is_refused(dates, start, message):
    with pytest.raises(InputError, match=message):
        rows(dates, 3, 12, start)
