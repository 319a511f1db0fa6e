"""Workbooks and pandas objects."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from wtca import InputWarning, read_curves
from wtca._datatools.tables.sources import as_table
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import as_curves

DATES = (dt.datetime(2025, 4, 1), dt.datetime(2025, 5, 1))
ROWS = [["Delivery", "gas"], [DATES[0], 4.125], [DATES[1], 5]]


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_one_visible_table_is_read_whatever_the_file_is_called(tmp_path):
    path = workbook(
        tmp_path / "a.csv", ["old"], about=[["Read me"]], old=ROWS[:2], now=[["Title"], [], *ROWS]
    )
    curves = as_curves("curves", path)
    assert (curves.names, curves.dates, curves.prices.tolist()) == (("gas",), DATES, [[4.125], [5]])


def test_sheets_with_one_header_are_one_table(tmp_path):
    cover = [["Contents"], ["Sheet", "Series", "Latest"], ["a", 1, DATES[1]]]
    path = workbook(tmp_path / "a.xlsx", cover=cover, a=ROWS[:2], b=[ROWS[0], ROWS[2]])
    assert as_curves("curves", path).prices.tolist() == [[4.125], [5]]
    with pytest.raises(InputError, match="row 2 of 'b': gas = 'x'"):
        as_curves("curves", workbook(tmp_path / "a.xlsx", a=ROWS[:2], b=[ROWS[0], [DATES[1], "x"]]))


@pytest.mark.parametrize("name", ["gas", "oil"])
def test_where_chooses_among_sheets_that_clash(tmp_path, name):
    path = workbook(tmp_path / "a.xlsx", a=ROWS, b=[["Delivery", name], [DATES[0], 7], [DATES[1], 8]])
    with pytest.raises(InputError, match=r"--where '?sheet=.*a, b"):
        read_curves(path)
    assert read_curves(path, where={"sheet": "b"}).prices.tolist() == [[7], [8]]


def test_a_sheet_of_prices_goes_before_one_of_volumes(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Volumes=[ROWS[0], [DATES[0], 900]], Prices=ROWS)
    with pytest.warns(InputWarning, match=r"not \['Volumes'\]"):
        assert read_curves(path).prices.tolist() == [[4.125], [5]]


def test_an_error_in_a_cell_is_named(tmp_path):
    with pytest.raises(InputError, match="row 3: gas = '#REF!'"):
        read_curves(workbook(tmp_path / "a.xlsx", a=[*ROWS[:2], [DATES[1], "#REF!"]]))


def test_cells_far_apart_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="not a readable workbook"):
        read_curves(tmp_path / "a.xlsx")


def test_a_formula_with_no_saved_value_is_missing(tmp_path):
    with pytest.raises(InputError, match=r"row 3: gas = \(empty\)"):
        as_curves("curves", workbook(tmp_path / "a.xlsx", a=[*ROWS[:2], [DATES[1], "=B2+1"]]))


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("wtca._datatools.tables.sources.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        as_table("curves", workbook(tmp_path / "a.xlsx", a=ROWS))


@pytest.mark.parametrize(
    "value",
    [
        pd.Series([4, 5], pd.to_datetime(DATES), name="gas"),
        pd.Series([4, 5], pd.period_range("2025-04", periods=2, freq="M"), name="gas"),
        pd.DataFrame({"gas": [5.0, 4.0], "delivery": ["2025-05-01", "2025-04-01"]}),
        pd.DataFrame({"gas": pd.array([4, 5], dtype="Int64")}, index=[date.date() for date in DATES]),
    ],
)
def test_pandas_objects_keep_their_dates_and_names(value):
    curves = as_curves("curves", value)
    assert (curves.names, curves.dates, curves.prices.tolist()) == (("gas",), DATES, [[4], [5]])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (pd.Series([4, np.nan, 5]), "row 1: price = .* missing"),
        (pd.Series([True, False]), "must be a finite number"),
        (pd.DataFrame(), "no rows"),
    ],
)
def test_bad_pandas_objects_are_refused(value, message):
    with pytest.raises(InputError, match=message):
        as_curves("curves", value)


def test_what_is_no_table_is_refused():
    with pytest.raises(InputError, match="history = 3: must be the path"):
        as_table("history", 3)


def test_a_broken_link_is_named_as_one(tmp_path):
    (tmp_path / "curve.csv").symlink_to("gone.csv")
    with pytest.raises(InputError, match=r"it is a broken link, to .*gone\.csv"):
        as_curves("curves", tmp_path / "curve.csv")
