"""Any bytes give a result or an InputError, and what is written is read back."""

import csv
import datetime as dt
import functools
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import damaged
from wtca._datatools.tables.write import write_csv
from wtca._solver.markets.loadings import as_loadings
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import as_curves

quick = settings(derandomize=True, deadline=None, max_examples=100)
CURVES = 'Prices\ndelivery,gas,maïs\n2025-04-01,4.125,"1,234.5"\n13 May 2025,-4.05,980\n'
LOADINGS = "commodity;maturity;factor_1;factor_2\ngas;1;0,4;-0,1\ngas;2;0,3;0,1\n"
CELLS = st.sampled_from(
    [
        *("", "date", "stage", "price", "gas", "commodity", "month", "maturity", "factor_1", "notes", "NA"),
        *("0", "1", "2", "1,5", "1.234", "1e308", "2025-04-01", "1/2/03", "Apr-25", "9999-12-31", '"', "# "),
    ]
) | st.text(max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def assert_result_or_message(path, data):
    path.write_bytes(data)
    for read in (lambda: as_curves("f", path).prices, lambda: as_loadings("f", path, ["gas"]).values):
        try:
            outcome = read()
        except InputError as error:
            outcome = str(error)
        assert path.name in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


@functools.cache
def workbook_parts():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["delivery", "gas"], [dt.datetime(2025, 4, 1), 4.5], [dt.datetime(2025, 5, 1), 5]):
        book.active.append(row)
    book.save(data)
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


def packed(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return data.getvalue()


@quick
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04"]), st.binary(max_size=200))
def test_arbitrary_bytes(path, mark, data):
    assert_result_or_message(path, mark + data)


@quick
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5), st.sampled_from(",;\t"))
def test_arbitrary_cells(path, rows, delimiter):
    assert_result_or_message(path, "\n".join(map(delimiter.join, rows)).encode())


@pytest.mark.parametrize(
    "sample", [CURVES.encode(), CURVES.encode("utf-16"), LOADINGS.encode()], ids=range(3)
)
@quick
@given(data=st.data())
def test_damaged_text(path, sample, data):
    assert_result_or_message(path, data.draw(damaged(sample)))


@settings(quick, max_examples=40)
@given(st.data())
def test_damaged_workbooks(path, data):
    parts, sheet = workbook_parts(), "xl/worksheets/sheet1.xml"
    assert_result_or_message(path, data.draw(damaged(packed(parts))))
    assert_result_or_message(path, packed(parts | {sheet: data.draw(damaged(parts[sheet]))}))


@quick
@given(
    st.dictionaries(
        st.datetimes(dt.datetime(1000, 1, 1)).map(lambda moment: moment.replace(microsecond=0)),
        st.floats(allow_nan=False, allow_infinity=False),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(["gas", "=1+1", "'@x", "a;b", 'a,"b"', "газ", "<b>"]),
)
def test_what_is_written_is_read_back_exactly(path, prices, name):
    write_csv(path, ["delivery", name], prices.items())
    curves = as_curves("curves", path)
    assert curves.names == (name,)
    assert list(zip(curves.dates, curves.prices[:, 0], strict=True)) == sorted(prices.items())


def test_names_that_look_like_formulas_are_written_as_text(path):
    write_csv(path, ["=A1", "+x", " @y"], [[-1.5, "-z", None]])
    assert list(csv.reader(path.read_text().splitlines())) == [["'=A1", "'+x", "'@y"], ["-1.5", "'-z", ""]]
