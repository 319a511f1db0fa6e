"""Each way of saving one table gives that table, or a message that names the cause."""

import datetime as dt

import numpy as np
import pytest

from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.text import read_text
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import as_curves

CLEAN = "delivery,gas,maïs\n2025-04-01,4.125,1234.5\n2025-05-13,-4.05,980\n"
DATES = (dt.datetime(2025, 4, 1), dt.datetime(2025, 5, 13))
PRICES = [[4.125, 1234.5], [-4.05, 980]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAME = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "Excel's hint": "sep=;\n" + GERMAN,
    "capitals": CLEAN.upper(),
    "stray spaces": CLEAN.replace(",", " ,\xa0 "),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "titles": "Forward prices, in $\nAs of,2025-03-31\n\n" + CLEAN,
    "a row of dashes": CLEAN.replace("maïs\n", "maïs\n,-,-\n"),
    "a closing mark": CLEAN + "*\n",
    "comments": "# made up\n" + CLEAN + "# end\n",
    "row numbers": ",delivery,gas,maïs\n0,2025-04-01,4.125,1234.5\n1,2025-05-13,-4.05,980\n",
    "remarks": 'delivery,Notes,gas,maïs\n2025-04-01,"a,\nb",4.125,1234.5\n2025-05-13,,-4.05,980\n',
    "rows out of order": "delivery,gas,maïs\n2025-05-13,-4.05,980\n2025-04-01,4.125,1234.5\n",
    "dates last": "gas,maïs,when\n4.125,1234.5,2025-04-01\n-4.05,980,2025-05-13\n",
    "currency": CLEAN.replace("4.125", "$4.125").replace("-4.05", "($4.05)"),
    "typeset minus": CLEAN.replace("-4.05", "−4.05"),
    **{
        form: CLEAN.replace("2025-04-01", f'"{DATES[0]:{form}}"').replace(
            "2025-05-13", f'"{DATES[1]:{form}}"'
        )
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%b %d, %Y"),
            *("%A, %d %B %Y", "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p"),
        )
    },
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_gives_the_clean_table(saved, content):
    curves = as_curves("curves", saved(content))
    assert [name.lower() for name in curves.names] == ["gas", "maïs"]
    assert curves.dates == DATES
    assert curves.prices.tolist() == PRICES


@pytest.mark.parametrize("month", ["2025-04", "Apr-25", "April 2025", "04/2025", "202504", "2025M04"])
def test_a_month_is_its_first_day(saved, month):
    assert as_curves("curves", saved(f"delivery,price\n{month},4\n")).dates == DATES[:1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("delivery,price\n", "no rows of data"),
        ("3,4\n5,6\n", "line 1: .* is not a header"),
        ("date,price\n01/02/2025,4\n01/03/2025,5\n", "ambiguous: it could be 2025-02-01 or 2025-01-02"),
        ("date,price\n13/02/2025,4\n02/14/2025,5\n", "line 3: .* another order"),
        ("date,price\n45748,4\n", "is a number, not a date"),
        ("date,price\n2025-02-30,4\n", "must be a date"),
        ("date,price\n2025-04-01T00:00Z,4\n2025-04-02,5\n", "line 3: .* some rows have an offset"),
        ("date,price\n2025-04-01,4\n1 Apr 2025,5\n", "line 3: .* repeats line 2"),
        ("date,price\n2025-04-01,4\nLater,4\n", "line 3: date = 'Later'"),
        ("date\tprice\n2025-04-01\t1,234\n", "ambiguous: it could be 1234 or 1.234"),
        ("date;price\n2025-04-01;1.234\n", "ambiguous"),
        ("date;price\n2025-04-01;4,5\n2025-05-01;4.5\n", "line 3: .* decimal mark"),
        ("date,price\n2025-04-01,4,5\n", "line 2: .* has 3 cells"),
        ("date,price\n2025-04-01,\n", r"price = \(empty\): a number is missing"),
        ("date,price\n2025-04-01,NaN\n", "a number is missing"),
        ("date,price\n2025-04-01,1e999\n", "must be a finite number"),
        ("date,gas,Gas\n2025-04-01,4,5\n", "two columns are named"),
        ('date,price,note\n2025-04-01,4,"a\n2025-05-01,5,b\n', "line 2: a quote is not closed"),
        ('date,price\n2025-04-01,4\n# a,"b\n2025-05-01,5\n', "a quote is not closed"),
        ("gas\n#N/A\n4\n5\n", "line 2: gas = '#N/A'"),
        ("gas,oil\n#REF!,n/a\n4,5\n", "line 2: gas = '#REF!'"),
        ("price\n4.O\n4\n5\n", "line 2: price = '4.O'"),
        ("price\n4\n\n5\n", "follows an empty row"),
        ("date,maïs\n2025-04-01,4\n".encode() + b"2025-05-01,5\xa0\n", "encoding is unclear"),
        (b"date,price\n2025-04-01,4\x00\n", "line 2: holds the control character"),
        (b"\xd0\xcf\x11\xe0 old", "not a readable workbook"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        as_curves("curves", saved(content))


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "NaN", "#N/A N/A", "."])
def test_markers_of_no_value_are_nan_where_gaps_are_allowed(saved, marker):
    table = as_table("history", saved(f"date,price\n2025-04-01,{marker}\n2025-04-02,42.5%\n"))
    np.testing.assert_array_equal(table.numbers([1], allow_empty=True), [[np.nan], [0.425]])


def test_a_missing_file_suggests_its_neighbour(saved):
    with pytest.raises(InputError, match=r"no such file; did you mean 'table\.csv'"):
        as_table("curves", saved(CLEAN).with_name("tabel.csv"))


def test_limits_are_refused(saved):
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read_text(saved(CLEAN), limit=10)
    with pytest.raises(InputError, match="20,000 columns"):
        as_table("curves", saved("a," * 20_001))
