"""One series of hours, in each container and layout in which services publish them."""

import contextlib
import datetime as dt
import gzip
import io
import json
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings

import wtca
from damage import damaged
from downloads import BERLIN, number_in_day, periods, utc, write

pytestmark = pytest.mark.filterwarnings("ignore::wtca.InputWarning")

ROWS = periods(BERLIN, "2024-10-26", 73)
SERIES = pd.Series([p for *_, p in ROWS], pd.to_datetime([utc(a) for a, *_ in ROWS]), name="price")
FRAME = SERIES.rename_axis("time").reset_index()
DAYS = {day: [row for row in ROWS if row[0].date() == day] for day in sorted({a.date() for a, *_ in ROWS})}


def unix(moment, scale=1):
    return int(moment.timestamp()) * scale


def z(moment):
    return f"{utc(moment):%FT%RZ}"


def lines(header, row, rows=ROWS):
    return "".join(f"{line}\n" for line in [header, *(row(*each) for each in rows)] if line)


def zipped(**files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def xlsx(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def with_dollars(data):
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        address = rb'<c r="([A-Z]+)', rb'<c r="$\1$'
        return zipped(**{name: re.sub(*address, book.read(name)) for name in book.namelist()})


def ods(rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
    files = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="a">{body}</table:table>'
        "</office:spreadsheet>",
    }
    return zipped(**files)


def points(rows, kind="A01"):
    body = "".join(
        f"<Point><position>{k}</position><price.amount>{row[2]}</price.amount></Point>"
        for k, row in enumerate(rows, 1)
        if row
    )
    return (
        f"<TimeSeries><mRID>{rows[0][0].day}</mRID><area kind='A'>10YX</area><curveType>{kind}</curveType>"
        f"<Period><timeInterval><start>{z(rows[0][0])}</start><end>{z(rows[-1][1])}</end></timeInterval>"
        f"<resolution>PT60M</resolution>{body}</Period></TimeSeries>"
    )


def document(body):
    created = "<revision>1</revision><createdDateTime>2024-11-01T10:11:12Z</createdDateTime>"
    return f'<?xml version="1.0"?>\n<Document xmlns="urn:x">{created}{body}</Document>'


def by_day(content):
    return zipped(**{f"{day}.csv": content(day, rows) for day, rows in DAYS.items()})


def since_midnight(moment):
    return dt.timedelta(hours=moment.hour)


def across(rows, names):
    return ";".join(names), ";".join(str(p) for *_, p in rows)


PLAIN = lines("time,price", lambda a, b, p: f"{z(a)},{p}")
CELLS = [["time", "price"], *([z(a), p] for a, _, p in ROWS)]
RECORDS = [{"from": z(a), "to": z(b), "value": p} for a, b, p in ROWS]
FILES = {
    "zip": lambda: zipped(**{"a/prices.csv": PLAIN, "README.txt": "Made up", "__MACOSX/._a": b"\0"}),
    "zip of zips": lambda: zipped(a=zipped(b=xlsx(CELLS))),
    "gzip": lambda: gzip.compress(PLAIN.encode()),
    "ods": lambda: ods(CELLS),
    "addresses with dollars": lambda: with_dollars(xlsx(CELLS)),
    "parquet": lambda: FRAME.to_parquet(),
    "parquet with an index": lambda: SERIES.tz_convert(BERLIN).to_frame().to_parquet(),
    "parquet with labels": lambda: FRAME.assign(a=pd.Categorical(["A"] * 73), b=None)[::-1].to_parquet(),
    "html": lambda: (
        "<html><body><table><tr><th colspan=2>Made up<tr><th>time<th>price"
        + lines("", lambda a, b, p: f"<tr><td>{z(a)}</td><td><b>{p}</b></td></tr>")
        + "</table></body></html>"
    ),
    "names in angles": lambda: PLAIN.replace("time,price", "<TIME>,<CLOSE>"),
    "records": lambda: json.dumps({"count": 73, "next": None, "made": "2024-11-01", "results": RECORDS}),
    "json lines": lambda: "\n".join(map(json.dumps, RECORDS)),
    "records with constant dates": lambda: json.dumps(
        [{"valid_start": "2024-11-01", "date": z(a), "value": str(p)} for a, _, p in ROWS]
    ),
    "records beside shorter lists": lambda: json.dumps(
        {
            "version": 3,
            "blocks": [{"name": "Peak", "from": z(a), "mean": 1} for a, *_ in ROWS[:3]],
            "entries": [{"start": z(a), "end": z(b), "areas": {"NO1": p}} for a, b, p in ROWS],
        }
    ),
    "records by day": lambda: json.dumps(
        [
            {"day": str(day), "hours": [{"hour": k, "price": row[2]} for k, row in enumerate(rows, 1)]}
            for day, rows in DAYS.items()
        ]
    ),
    "lists side by side": lambda: json.dumps(
        {"result": [{"t": [unix(a) for a, *_ in ROWS], "quote": [{"close": list(SERIES)}]}], "unit": "EUR"}
    ),
    "pairs": lambda: json.dumps({"meta": {"v": 1}, "series": [[unix(a, 1000), p] for a, _, p in ROWS]}),
    "rows with fields": lambda: json.dumps({"fields": [{"name": e} for e in CELLS[0]], "data": CELLS[1:]}),
    "rows with a header": lambda: json.dumps({"values": CELLS}),
    "by date": lambda: json.dumps(
        {"about": {"1. a": "b"}, "all": {z(a): {"4. close": p} for a, _, p in ROWS}}
    ),
    **{
        f"pandas' {orient}": lambda orient=orient: FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table", "values")
    },
    "pandas' series": lambda: SERIES.to_json(date_format="iso"),
    "pandas' split index": lambda: SERIES.to_frame().to_json(orient="split", date_format="iso"),
    "points by position": lambda: document("".join(map(points, DAYS.values()))),
    "attributes": lambda: document(lines("", lambda a, b, p: f'<row time="{z(a)}" price="{p}"/>')),
    "elements": lambda: document(
        lines(
            "", lambda a, b, p: f"<P><Data>{a:%Y%m%d}</Data><Ora>{number_in_day(a, 60)}</Ora><X>{p}</X></P>"
        )
    ),
    "unix seconds": lambda: lines("timestamp,price", lambda a, b, p: f"{unix(a)},{p}"),
    "no header": lambda: lines("", lambda a, b, p: f"{z(a)},{p}"),
    "no header, from and to": lambda: lines("", lambda a, b, p: f"{unix(a, 1000)};{unix(b, 1000)};{p};EUR"),
    "no header, a day apart": lambda: (
        lines("NAME;", lambda a, b, p: f"{a:%Y;%m;%d};{number_in_day(a, 60)};{p};") + "*\n"
    ),
    "periods of any name": lambda: lines(
        "日付,コマ,価格", lambda a, b, p: f"{a:%F},{number_in_day(a, 60)},{p}"
    ),
    "durations": lambda: xlsx(
        [["Date", "Time", "Price"], *([a.date(), since_midnight(a), p] for a, _, p in ROWS)]
    ),
    "durations as text": lambda: lines(
        "Date,Hour ending,Price", lambda a, b, p: f"{a:%F},{pd.Timedelta(hours=a.hour + 1)},{p}"
    ),
    "24:00 as a spreadsheet's day 1": lambda: xlsx(
        [
            ["Date", "Time", "Price"],
            *(
                [a.date(), dt.time(a.hour + 1) if a.hour < 23 else dt.datetime(1900, 1, 1), p]
                for a, _, p in ROWS
            ),
        ]
    ),
    "times on pandas' day 1": lambda: lines(
        "Date,Time,Price", lambda a, b, p: f"{a:%F},1900-01-01 {a:%T},{p}"
    ),
    "times with letters": lambda: lines("Date,Time,Price", lambda a, b, p: f"{a:%F,%R %Z},{p}"),
    "totals": lambda: PLAIN + "Total,3650\nAverage:,50\n",
    "a date above hours": lambda: by_day(
        lambda day, rows: lines(
            f"Prices for {day:%d %B %Y}\nHour,Price", lambda a, b, p: f"{number_in_day(a, 60)},{p}", rows
        )
    ),
    "a date above columns of hours": lambda: by_day(
        lambda day, rows: "Issued 01/01/2025 - 13:00;;{:%d/%m/%Y}\n\n;{}\nNorth;{}\n".format(
            day, *across(rows, [str(k + 1) for k in range(len(rows))])
        )
    ),
    "files that overlap": lambda: zipped(
        a=lines("time,price", lambda a, b, p: f"{z(a)},{p}", ROWS[:50]),
        b=lines("time,price", lambda a, b, p: f"{z(a)},{p}", ROWS[40:]),
    ),
    "a title, and totals below ranges of hours": lambda: by_day(
        lambda day, rows: (
            lines(
                f"Trading date,1 Jan 2024\nDelivery,{day}\nHours,Price",
                lambda a, b, p: f"{a:%H} - {b:%H},{p}",
                rows,
            )
            + "Min,1\nOff-peak 1,2\n"
        )
    ),
    "a column for each day": lambda: "\n".join(
        [
            "Hour," + ",".join(map(str, DAYS)),
            *(
                f"{k + 1}," + ",".join(str(r[k][2]) if k < len(r) else "" for r in DAYS.values())
                for k in range(25)
            ),
        ]
    ),
    "marked lines": lambda: (
        lines(
            "C,REPORT,2024/11/01,7\nI,DAY,AHEAD,X,Y,Z,A,time,price",
            lambda a, b, p: f"D,a,b,c,d,e,f,{z(a)},{p}",
        )
        + "C,END OF REPORT,75\n"
    ),
    "columns of numbered hours": lambda: "\n".join(
        ["Date;" + ";".join(map(str, range(1, 26))), *(f"{d};{across(r, [])[1]}" for d, r in DAYS.items())]
    ),
}


def saved(folder, content, name="download"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def assert_rows(curves, rows=ROWS):
    assert list(map(utc, curves.dates)) == [utc(a) for a, _, _ in rows]
    assert curves.prices.tolist() == [[p] for _, _, p in rows]


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_hours(tmp_path, form):
    assert_rows(wtca.read_curves(saved(tmp_path, FILES[form]()), timezone=BERLIN))


@pytest.mark.parametrize(
    "form", ["zip", "gzip", "parquet", "html", "records by day", "pairs", "by date", "points by position"]
)
def test_damage_gives_only_refusals(tmp_path, form):
    content = FILES[form]()

    @settings(max_examples=30, derandomize=True, deadline=None, database=None)
    @given(damaged(content.encode() if isinstance(content, str) else content))
    def check(data):
        with contextlib.suppress(wtca.InputError):
            wtca.read_curves(saved(tmp_path, data))

    check()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", "受渡日,システムプライス(円/kWh),エリアプライス東京(円/kWh)"),
        ("cp1251", "Дата,Объем покупки,Цена электроэнергии"),
        ("gb18030", "日期,日前市场出清电量,实时市场出清价格"),
        ("cp949", "거래일자,육지 계통한계가격,제주 계통한계가격"),
    ],
)
def test_other_code_pages_keep_their_names(tmp_path, encoding, names):
    path = saved(tmp_path, f"{names}\n2025-04-01,4,5\n".encode(encoding))
    assert list(wtca.read_curves(path).names) == names.split(",")[1:]


@pytest.mark.parametrize(("kind", "count"), [("A03", 24), ("A01", 23)])
def test_a_missing_position_repeats_a_price_only_where_the_curve_says_so(tmp_path, kind, count):
    rows = [*ROWS[:4], None, *ROWS[5:24]]
    history = wtca.calibrate_spot(saved(tmp_path, document(points(rows, kind)))).history
    total = sum(row[2] for row in rows if row) + (count - 23) * ROWS[3][2]
    assert (history.prices, history.mean) == (count, pytest.approx(total / count))


def test_lists_with_the_same_fields_are_chosen_by_name(tmp_path):
    places = {key: [{"timestamp": unix(a), "price": p + k} for a, _, p in ROWS] for k, key in enumerate("ab")}
    path = saved(tmp_path, json.dumps({"data": places}))
    with pytest.raises(wtca.InputError, match="--where 'name=a'"):
        wtca.read_curves(path)
    assert_rows(wtca.read_curves(path, where={"name": "a"}))


def test_columns_of_quarter_hours_and_a_row_for_each_place(tmp_path):
    rows = periods(BERLIN, "2025-10-14", 96, 15)
    names, prices = across(rows, [f"H{k // 4 + 1}Q{k % 4 + 1}" for k in range(96)])
    path = write(tmp_path, "14/10/2025", f";{names}", "Zone B (EUR)" + ";7" * 96, f"Zone A (EUR);{prices}")
    assert_rows(wtca.read_curves(path, column="Zone A", timezone=BERLIN), rows)


def test_one_file_settles_the_date_order_of_the_others_and_a_title_names_the_zone(tmp_path):
    title, hours = "Hours are Eastern Standard Time (EST)", ",".join(f"HE {k}" for k in range(1, 25))
    paths = [
        write(tmp_path, f"07/{day}/2024", title, f"Node,{hours}", "A" + ",5" * 24, name=str(day))
        for day in (12, 13)
    ]
    assert utc(wtca.read_curves(paths).dates[0]) == dt.datetime(2024, 7, 12, 5, tzinfo=dt.UTC)


DATES = pd.bdate_range("2024-01-02", periods=10).strftime("%F")
FUTURES = pd.DataFrame(
    [
        (day, f"2024-0{m}-01", ROWS[k][2] + m + ROWS[k + m][2] / 50)
        for k, day in enumerate(DATES)
        for m in (4, 5, 6)
    ],
    columns=["date", "delivery", "price"],
)
WIDE = FUTURES.pivot(index="date", columns="delivery", values="price")
TITLED = WIDE.set_axis(["Apr-24", "May-24", "Jun-24"], axis=1).rename_axis("PRODUCT: Gas").assign(PERIOD=None)


@pytest.mark.parametrize(
    "content",
    [
        lambda: FUTURES.to_json(),
        lambda: FUTURES.to_csv(header=False, index=False),
        lambda: FUTURES.to_parquet(),
        lambda: WIDE.to_json(orient="index"),
        lambda: TITLED.to_csv(),
        lambda: "Settlements\n" + TITLED.to_csv().replace("PERIOD\n", "PERIOD\n,$,$,$\n"),
    ],
)
def test_histories_of_futures(tmp_path, content):
    fit, plain = wtca.calibrate_curves(saved(tmp_path, content())), wtca.calibrate_curves(FUTURES)
    assert (fit.history.prices, fit.history.mean) == (30, pytest.approx(FUTURES.price.mean()))
    assert fit.curves.dates == plain.curves.dates


def test_a_series_for_each_key_is_a_column(tmp_path):
    path = saved(tmp_path, pd.DataFrame({"a": SERIES + 1, "b": SERIES}).to_json(date_format="iso"))
    assert_rows(wtca.read_curves(path, column="b"))


def test_a_day_of_trading_is_not_taken_for_that_of_delivery(tmp_path):
    text = lines("Trading date,2024-10-25\nHour,Price", lambda a, b, p: f"{a.hour + 1},{p}", ROWS[:24])
    with pytest.raises(wtca.InputError, match="no column of dates"):
        wtca.calibrate_spot(saved(tmp_path, text))


def test_large_volumes_are_no_unix_times(tmp_path):
    path = write(tmp_path, "volume,price", "1700000001,4", "1700000002,5")
    assert wtca.read_curves(path).dates is None


def test_a_total_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(wtca.InputWarning, match=r"\['Total'\] sum up"):
        assert_rows(wtca.read_curves(saved(tmp_path, PLAIN + "Total,1\n")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 100 + "]" * 100, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        ("<a>" * 100 + "</a>" * 100, "nested deeper"),
        ('<!DOCTYPE a [<!ENTITY b "4">]><a><p>&b;</p></a>', "entity 'b', which is not expanded"),
        (document(points(ROWS)).replace("<end>2024", "<end>9024"), "more than the limit"),
        (document(points(ROWS)).replace("PT60M", "P1M"), "a resolution such as"),
        (zipped(a=zipped(b=zipped(c=zipped(d=PLAIN)))), "3 levels"),
        (zipped(a=PLAIN, b="date,gas\n2025-04-01,4\n"), "--where file=NAME"),
        ('{"data": [{"time": 1', "damaged JSON"),
        ("<html><body>Please log in</body></html>", "web page with no table"),
        ('{"error": "no token"}', "no column of dates; its record 1 is error = 'no token'"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.calibrate_spot(saved(tmp_path, content))


def test_parquet_names_its_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, FRAME.to_parquet())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(wtca.InputError, match=r"pip install 'wtca\[parquet\]'"):
        wtca.read_curves(path)


@pytest.mark.parametrize(
    "row",
    [
        lambda a: f"{a:%F},slot {a.hour}",
        lambda a: f"{a:%F},{a:%I %p}",
        lambda a: f"{a:%F},{a.hour // 4 * 4:02}_{a.hour // 4 * 4 + 4:02}" * (a.hour % 4 == 0),
        lambda a: f"{a:%F},{a.hour // 4 + 1}" * (a.hour % 4 == 0),
        lambda a: f"{a:%F} 00:00,{a.hour * 100}",
    ],
)
def test_no_advice_keeps_one_price_a_day(tmp_path, row):
    rows = [f"{row(a)},{p}" for a, _, p in periods("UTC", "2024-06-13", 72) if row(a)]
    with pytest.raises(wtca.InputError, match="time of day") as refusal:
        wtca.calibrate_spot(write(tmp_path, "date,part,price", *rows))
    assert "--where" not in str(refusal.value)


def test_a_flag_of_a_few_rows_is_not_offered_as_a_place(tmp_path):
    rows = [f"{a:%F %R},{'provisional' if k == 9 else 'final'},{p}" for k, (a, _, p) in enumerate(ROWS[:24])]
    path = write(tmp_path, "time,status,price", *rows, rows[9].replace("provisional", "final"))
    with pytest.raises(wtca.InputError, match="remove one of the two"):
        wtca.calibrate_spot(path)


@pytest.mark.parametrize("zone", ["America/Santiago", None])
@pytest.mark.parametrize("eve", ["2024-04-05", "2024-09-07"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,price", lambda a, b, p: f"{a:%F %R},{p}"),
        ("start,end,price", lambda a, b, p: f"{a:%F %R},{b:%F %R},{p}"),
        ("interval end,price", lambda a, b, p: f"{b:%F %R},{p}"),
        ("fecha,hora,precio", lambda a, b, p: f"{a:%F},{number_in_day(a, 60)},{p}"),
        ("fecha,hora,precio", lambda a, b, p: f"{a:%F},{a.hour + 1},{p}"),
        ("fecha,hora,precio", lambda a, b, p: f"{a:%F},{a:%R},{p}"),
    ],
    ids=range(6),
)
def test_clocks_that_change_at_midnight(tmp_path, header, row, eve, zone):
    rows = periods("America/Santiago", eve, 96)
    path = saved(tmp_path, lines(header, row, rows))
    if zone or "interval" not in header:  # ends that repeat fit no zone, so it is asked for
        assert wtca.calibrate_spot(path, timezone=zone, form="arithmetic").history.prices == 96
    if zone:
        assert_rows(wtca.read_curves(path, timezone=zone), rows)
