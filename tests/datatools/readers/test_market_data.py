import calendar

import numpy as np
import pandas as pd
import pytest

from wtca._solver.markets.loadings import as_loadings
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import Curves, as_curves, blend
from wtca._solver.series.schedule import Schedule

NAMES = ["gas", "corn"]
VALUES = np.arange(2 * 12 * 3 * 2.0).reshape(2, 12, 3, 2)


def loadings_frame():
    rows = [[NAMES[c], m + 1, k + 1, *VALUES[c, m, k]] for c, m, k in np.ndindex(2, 12, 3)]
    return pd.DataFrame(rows, columns=["commodity", "month", "maturity", "factor_1", "factor_2"])


@pytest.mark.parametrize(
    "value",
    [
        [[1, 3], [2, 4]],
        {"gas": [1, 2], "corn": pd.Series([3, 4])},
        pd.DataFrame({"stage": [1, 0], "gas": [2, 1], "corn": [4, 3]}),
    ],
)
def test_undated_curves_have_a_row_a_stage(value):
    curves = as_curves("curves", value)
    assert blend(curves, Schedule(2, 4), 2).of(curves.prices).tolist() == [[1, 3], [2, 4]]
    with pytest.raises(InputError, match="2 rows are too few for 3 stages"):
        blend(curves, Schedule(3, 4), 3)


def test_commodities_are_selected_in_any_letter_case():
    curves = Curves(("Natural Gas", "corn"), [[1, 2]])
    assert curves.select("commodity", ["CORN", "natural_gas"]).prices.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="no commodity 'con'; did you mean 'corn'"):
        curves.select("commodity", ["con"])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1, np.nan], r"curves\[1\] = nan"),
        ({}, "at least one commodity"),
        ({"gas": [1], "corn": [1, 2]}, "the length and dates of 'gas'"),
        ({"gas": [1], "GAS": [1]}, "different names"),
        (pd.DataFrame({"stage": [0, 2], "gas": [1, 2]}), "stage = 2: should be 1"),
        (pd.DataFrame({"date": ["2025-04-01"]}), "has no prices"),
    ],
)
def test_bad_curves_are_refused(value, message):
    with pytest.raises(InputError, match=message):
        as_curves("curves", value)


def test_loadings_are_placed_by_their_labels_not_their_order():
    frame = loadings_frame().sample(frac=1, random_state=0).iloc[:, ::-1]
    frame["month"] = [calendar.month_abbr[m] for m in frame["month"]]
    frame = frame.rename(columns={"factor_1": "Factor 01"})
    np.testing.assert_array_equal(as_loadings("loadings", frame, ["Corn", "gas"]).values, VALUES[::-1])


def test_loadings_with_no_month_hold_all_year():
    for value in (loadings_frame().query("month == 1").drop(columns="month"), VALUES[:, 0]):
        np.testing.assert_array_equal(as_loadings("loadings", value, NAMES).values, VALUES[:, [0] * 12])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(index=4), "no row for commodity 'gas', month 2, maturity 2"),
        (lambda f: pd.concat([f, f[:1]]), "month 1, maturity 1 repeats row 0"),
        (lambda f: f.assign(maturity=f.maturity - 1), "maturity = 0: must be a whole number from 1"),
        (lambda f: f.assign(month=f.month + 1), "month = 13"),
        (lambda f: f[:36], "no commodity 'corn'"),
        (lambda f: f.rename(columns={"month": "mnth"}), "did you mean 'month'"),
        (lambda f: f.rename(columns={"factor_2": "factor_3"}), "no column 'factor_2'"),
        (lambda f: VALUES[:, :11], r"loadings.shape = \(2, 11, 3, 2\)"),
    ],
)
def test_bad_loadings_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        as_loadings("loadings", change(loadings_frame()), NAMES)
