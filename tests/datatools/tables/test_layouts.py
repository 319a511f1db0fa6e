"""Tables as publishers lay them out give the instants and prices that they were written from."""

import contextlib
import datetime as dt
import warnings

import openpyxl
import pytest
from hypothesis import given, settings

import wtca
from damage import damaged
from downloads import BERLIN, CHICAGO, EVES, LONDON, number_in_day, periods, utc, write
from marks import slow_after

pytestmark = pytest.mark.filterwarnings("ignore::wtca.InputWarning")

HALF_HOUR_ENDS = "ends that close the day at 00:00"
# The zone, the minutes of a period, the header, and the row of a period from a to b at the price p.
LAYOUTS = {
    "a range in one cell, and short rows": (
        BERLIN,
        60,
        '"Time (CET/CEST)","Price [EUR/MWh]","Currency","Zone|A"',
        lambda a, b, p: f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{p}","EUR"',
    ),
    "ranges with letters for zones, and bars in quotes": (
        BERLIN,
        15,
        '"Time","Area","Price (EUR/MWh)","Other price (EUR/MWh)"',
        lambda a, b, p: f'"{a:%d/%m/%Y %H:%M:%S (%Z)} - {b:%d/%m/%Y %H:%M:%S (%Z)}","Zone|A","{p}",""',
    ),
    "bars in a label": (BERLIN, 60, "time,area,price", lambda a, b, p: f"{a:%F %R},Zone|A,{p}"),
    "from and to": (
        BERLIN,
        60,
        "Datum von;Datum bis;Nord [€/MWh];Alt [€/MWh]",
        lambda a, b, p: f"{a:%d.%m.%Y %R};{b:%d.%m.%Y %R};{str(p).replace('.', ',')};-",
    ),
    "offsets and a row of units": (
        BERLIN,
        60,
        "Date (GMT+1),Auction\n,Price (EUR/MWh)",
        lambda a, b, p: f"{a.isoformat(timespec='minutes')},{p}",
    ),
    "Z": (LONDON, 30, "valid_from,price", lambda a, b, p: f"{utc(a):%FT%TZ},{p}"),
    "hours without minutes": (CHICAGO, 60, "period,value", lambda a, b, p: f"{a:%FT%H},{p}"),
    "hour ending and interval": (
        CHICAGO,
        15,
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Price",
        lambda a, b, p: f"{a:%F},{a.hour + 1},{a.minute // 15 + 1},{'NY'[a.fold]},{p}",
    ),
    "hour ending as a time": (
        CHICAGO,
        60,
        "Date,Hour Ending,Price",
        lambda a, b, p: f"{a:%F},{a.hour + 1:02}:00,{p}",
    ),
    "times up to 24:00": (CHICAGO, 60, "Date,Price", lambda a, b, p: f"{a:%F} {a.hour + 1:02}:00,{p}"),
    "ends by the clock": (CHICAGO, 60, "Interval End,Price", lambda a, b, p: f"{b:%F %R},{p}"),
    HALF_HOUR_ENDS: (
        BERLIN,
        30,
        "Date,Time ending,Price",
        lambda a, b, p: f"{a:%F},{b:%R},{p}",
    ),
    "UTC beside local time": (
        CHICAGO,
        60,
        "beginning_local,beginning_utc,node,lmp",
        lambda a, b, p: f"{a:%F %I:%M:%S %p},{utc(a):%F %I:%M:%S %p},HUB,{p}",
    ),
    "the end first, in capitals": (
        CHICAGO,
        60,
        "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,OPR_DT,PRICE",
        lambda a, b, p: f"{utc(b):%FT%T}-00:00,{utc(a):%FT%T}-00:00,{a:%F},{p}",
    ),
    "settlement periods": (
        LONDON,
        30,
        "Settlement Date,Settlement Period,Price",
        lambda a, b, p: f"{a:%d/%m/%Y},{number_in_day(a, 30)},{p}",
    ),
    "compact dates and counted hours": (
        BERLIN,
        60,
        "Data;Ora;Prezzo",
        lambda a, b, p: f"{a:%Y%m%d};{number_in_day(a, 60)};{p}",
    ),
    "ranges of hours": (BERLIN, 60, "Date;Hours;Price", lambda a, b, p: f"{a:%F};{a:%H}\xa0-\xa0{b:%H};{p}"),
    "every part apart": (
        BERLIN,
        15,
        "Year,Month,Day,Hour,Minute,Price",
        lambda a, b, p: f"{a.year},{a.month},{a.day},{a.hour},{a.minute},{p}",
    ),
    "a column of UTC times": (BERLIN, 60, "Date,Time (UTC),Price", lambda a, b, p: f"{utc(a):%F,%R},{p}"),
    "a column of times with offsets": (BERLIN, 60, "Date,Time,Price", lambda a, b, p: f"{a:%F,%R%z},{p}"),
    "the day of the auction first": (
        BERLIN,
        60,
        "Auction Date,Delivery Day,Hour,Price",
        lambda a, b, p: f"{a.date() - dt.timedelta(1)},{a:%F},{a.hour},{p}",
    ),
    "a date beside a timestamp": (BERLIN, 60, "Date,Timestamp,Price", lambda a, b, p: f"{a:%F,%F %R},{p}"),
    "the time of an update first": (
        BERLIN,
        60,
        "Updated,Datetime,Price",
        lambda a, b, p: f"{utc(a) + dt.timedelta(9):%F %R},{a:%F %R},{p}",
    ),
}


def sample(layout, season):
    zone, minutes, header, row = LAYOUTS[layout]
    rows = periods(zone, EVES[zone][season], 70 * 60 // minutes, minutes)
    return zone, rows, header, [row(*each) for each in rows]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_period_is_placed_across_a_clock_change(tmp_path, layout, season, order):
    zone, rows, header, lines = sample(layout, season)
    curves = wtca.read_curves(write(tmp_path, header, *lines[::order]), timezone=zone)
    assert list(map(utc, curves.dates)) == [utc(start) for start, _, _ in rows]
    assert curves.prices.tolist() == [[price] for _, _, price in rows]


def test_autumn_ends_that_fit_no_zone_ask_for_one(tmp_path):
    _, _, header, lines = sample(HALF_HOUR_ENDS, 1)
    with pytest.raises(wtca.InputError, match="--timezone ZONE"):
        wtca.calibrate_spot(write(tmp_path, header, *lines))


@pytest.mark.parametrize("layout", [each for each in LAYOUTS if each != HALF_HOUR_ENDS])
def test_an_autumn_history_needs_no_zone(tmp_path, layout):
    _, rows, header, lines = sample(layout, 1)
    fit = wtca.calibrate_spot(write(tmp_path, header, *lines))
    assert fit.history.prices == len(rows)
    assert fit.history.spacing == {15: "15min", 30: "30min", 60: "1h"}[LAYOUTS[layout][1]]
    assert not [note for note in fit.notes if "no price" in note]


@pytest.mark.parametrize("layout", ["from and to", "settlement periods"])
def test_a_spring_history_with_no_zone_asks_for_one(tmp_path, layout):
    _, _, header, lines = sample(layout, 0)
    assert "give the timezone" in " ".join(wtca.calibrate_spot(write(tmp_path, header, *lines)).notes)


def test_the_spring_hour_may_be_numbered_by_the_new_time(tmp_path):
    rows = periods(CHICAGO, "2024-03-10", 23)
    lines = [f"{a:%F},{b.hour or 24},{p}" for a, b, p in rows]
    curves = wtca.read_curves(write(tmp_path, "Date,Hour Ending,Price", *lines), timezone=CHICAGO)
    assert list(map(utc, curves.dates)) == [utc(start) for start, _, _ in rows]


def test_days_may_fall_while_their_hours_rise(tmp_path):
    _, rows, header, lines = sample("from and to", 1)
    curves = wtca.read_curves(
        write(tmp_path, header, *sorted(lines, key=lambda line: line[:2], reverse=True))
    )
    assert curves.prices[:, 0].tolist() == [price for _, _, price in rows]


def test_a_column_for_each_hour(tmp_path):
    header = "Date," + ",".join(f"HE{hour}" for hour in range(1, 25))
    lines = [f"2025-06-0{day + 1}," + ",".join(str(24 * day + h) for h in range(24)) for day in range(2)]
    curves = wtca.read_curves(write(tmp_path, header, *lines))
    assert curves.prices[:, 0].tolist() == list(range(48))
    assert curves.dates[25] == dt.datetime(2025, 6, 2, 1)


def test_times_that_may_be_ends_get_a_warning_which_the_choice_settles(tmp_path):
    path = write(tmp_path, "time,price", *(f"{b:%F %R},{p}" for _, b, p in periods("UTC", "2025-06-01", 24)))
    with pytest.warns(wtca.InputWarning, match="--stamps end"):
        assert wtca.read_curves(path).dates[0].hour == 1
    with warnings.catch_warnings(action="error"):
        assert wtca.read_curves(path, stamps="end").dates[0].hour == 0


def test_files_in_a_row_may_overlap_where_they_agree(tmp_path):
    _, rows, header, lines = sample("from and to", 1)
    late, early = (
        write(tmp_path, header, *lines[40:], name="b"),
        write(tmp_path, header, *lines[:45], name="a"),
    )
    assert wtca.read_curves([late, early]).prices[:, 0].tolist() == [price for _, _, price in rows]
    other = write(tmp_path, header, lines[0].rsplit(";", 2)[0] + ";1,5;-", name="c")
    with pytest.raises(wtca.InputError, match="has another price for 2024-10-26"):
        wtca.read_curves([early, other])


def test_a_long_table_whose_cells_repeat_only_late(tmp_path):
    rows = periods("UTC", "2025-01-01", 21_000, 5)
    lines = [
        f"{a:%F %R},{place},{i + k / 2}" for k, place in enumerate("AB") for i, (a, _, _) in enumerate(rows)
    ]
    path = write(tmp_path, "time,place,price", *lines)
    assert wtca.read_curves(path, where={"place": "B"}).prices[:, 0].tolist() == [
        i + 0.5 for i in range(21_000)
    ]
    with pytest.raises(wtca.InputError, match="--where 'place=A'"):
        wtca.read_curves(path)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_a_workbook_with_dates_and_times_apart(tmp_path):
    rows = periods(BERLIN, "2024-10-27", 25)
    cells = [["Prices"], [], ["Date", "Time", "Price"], *([a.date(), a.time(), p] for a, _, p in rows)]
    curves = wtca.read_curves(workbook(tmp_path / "a.xlsx", cells), timezone=BERLIN)
    assert list(map(utc, curves.dates)) == [utc(start) for start, _, _ in rows]


@pytest.mark.parametrize("row", [1, 2, 3])
def test_a_formula_with_no_saved_value_is_refused_by_its_cell(tmp_path, row):
    cells = [["price"], [1], [2], [3]]
    cells[row] = ["=1+1"]
    with pytest.raises(wtca.InputError, match=f"formula in A{row + 1} has no saved value"):
        wtca.read_curves(workbook(tmp_path / "a.xlsx", cells))


@pytest.mark.parametrize("layout", slow_after(4, LAYOUTS))
def test_damage_gives_only_refusals(tmp_path, layout):
    zone, _, header, lines = sample(layout, 1)
    path = tmp_path / "damaged.csv"

    @settings(max_examples=25, derandomize=True, deadline=None, database=None)
    @given(damaged("\n".join([header, *lines[18:34]]).encode()))
    def check(data):
        path.write_bytes(data)
        for read, choices in ((wtca.read_curves, {}), (wtca.calibrate_spot, {"timezone": zone})):
            with contextlib.suppress(wtca.InputError):
                read(path, **choices)

    check()


def test_a_wrong_end_as_the_clocks_change_does_not_matter(tmp_path):
    _, rows, header, lines = sample("from and to", 0)
    lines[25] = lines[25].replace(";31.03.2024 03:00", ";30.03.2024 02:00")
    assert "01:00;30.03" in lines[25]
    curves = wtca.read_curves(write(tmp_path, header, *lines), timezone=BERLIN)
    assert list(map(utc, curves.dates)) == [utc(start) for start, _, _ in rows]


def test_a_date_chooses_the_rows_of_its_midnight(tmp_path):
    lines = [f"2025-12-0{day}T00:00:00.000+0100,Q{q}-26,{10 * day + q}" for day in (1, 2) for q in (1, 2)]
    curves = wtca.read_curves(write(tmp_path, "traded,product,price", *lines), where={"traded": "2025-12-02"})
    assert curves.prices[:, 0].tolist() == [21, 22]
