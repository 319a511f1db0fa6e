"""`wtca calibrate` on histories as they are downloaded: what it says it read, and what it asks for."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from downloads import BERLIN, periods, wander, write
from wtca._cli import main

HOURS, QUARTERS, FIVES = (periods("UTC", "2024-06-20", 24, minutes) for minutes in (60, 15, 5))
PRICES = wander(24)
DAYS = list(zip(pd.bdate_range("2024-01-03", periods=24), PRICES, strict=True))
TABLES = {
    "zones": [
        "Datum von;Datum bis;Nord [€/MWh];Zone 1 [€/MWh];Zone 2 [€/MWh]",
        *(f"{a:%d.%m.%Y %R};{b:%d.%m.%Y %R};{p};7;8" for a, b, p in periods(BERLIN, "2024-10-27", 24)),
    ],
    "intervals": [
        "Delivery Date,Delivery Hour,Delivery Interval,Point Name,Point Price",
        *(
            f"{a:%m/%d/%Y},{a.hour + 1},{a.minute // 15 + 1},{name},{p + k}"
            for a, _, p in QUARTERS
            for k, name in enumerate(["HUB_A", "HUB_B"])
        ),
    ],
    "places": [
        "Time Stamp,Name,ID,LBMP ($/MWHr)",
        *(
            f"{a:%m/%d/%Y %R},{name},{k},{p + k}"
            for a, _, p in HOURS
            for k, name in enumerate(["EAST", "WEST"])
        ),
    ],
    "ends": ["REGION,SETTLEMENTDATE,DEMAND,RRP", *(f"A,{b:%Y/%m/%d %T},1500,{p}" for _, b, p in FIVES)],
    "tariffs": [
        "Period from,Period to,Import price,Export price",
        *(f"{a:%d/%m/%Y %R},{b:%d/%m/%Y %R},{p},9" for a, b, p in periods("UTC", "2024-06-20", 24, 30)),
    ],
    "two clocks": [
        "beginning_utc,beginning_local,lmp",
        *(f"{a + pd.Timedelta('4h'):%m/%d/%Y %I:%M %p},{a:%m/%d/%Y %I:%M %p},{p}" for a, _, p in HOURS),
    ],
    "intervals of 0": [
        "STARTTIME_GMT,ENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,MW",
        *(f"{a.isoformat()},{b.isoformat()},{a:%F},{a.hour + 1},0,{p}" for a, b, p in HOURS),
    ],
    "three headers": [
        "Price,Close,High,Volume",
        "Ticker,X,X,X",
        "Date,,,",
        *(f"{d:%F},{p},99,5" for d, p in DAYS),
    ],
    "offsets": ["Date,Open,Close,Volume", *(f"{d}-05:00,99,{p},5" for d, p in DAYS)],
    "newest first": ["Date,Price,Open,Vol.,Change %", *(f"{d:%m/%d/%Y},{p},99,,1%" for d, p in DAYS[::-1])],
    "a holiday": ["observation_date,SERIES", *(f"{d:%F},{p * (d.day != 15)}" for d, p in DAYS)],
    "numbered places": [
        "Date,SE1,SE2,SE3,SE4",
        *(f"2024-01-{day:02},{p},{p + 1},{p + 2},{p + 3}" for day, p in enumerate(PRICES, 1)),
    ],
    "yields": ["Date,1 Mo,3 Mo,1 Yr,3 Yr", *(f"{d:%F},5.3,5.2,4.9,4.5" for d, _ in DAYS)],
}


def calibrate(folder, table, flags):
    return main(["calibrate", str(write(folder, *TABLES[table])), *shlex.split(flags)])


@pytest.mark.parametrize(
    ("table", "flags", "first", "spacing", "note"),
    [
        ("zones", "--column Nord", "2024-10-27T00:00:00", "1h", "An hour comes twice"),
        ("zones", f"--column nord --timezone {BERLIN}", "2024-10-27T00:00:00+02:00", "1h", ""),
        ("intervals", "--where 'Point Name=HUB_A'", "2024-06-20T00:00:00", "15min", ""),
        ("places", "--where Name=EAST", "2024-06-20T00:00:00", "1h", ""),
        ("ends", "", "2024-06-20T00:05:00", "5min", "--stamps end"),
        ("ends", "--stamps end", "2024-06-20T00:00:00", "5min", "end of its period"),
        ("tariffs", "--column Import", "2024-06-20T00:00:00", "30min", ""),
        ("two clocks", "", "2024-06-20T04:00:00+00:00", "1h", "from 'beginning_utc'"),
        ("two clocks", "--date-column beginning_local", "2024-06-20T00:00:00", "1h", ""),
        ("intervals of 0", "--column MW", "2024-06-20T00:00:00+00:00", "1h", ""),
        ("intervals of 0", "--column MW --date-column OPR_DT", "2024-06-20T00:00:00", "1h", ""),
        ("three headers", "", "2024-01-03T00:00:00", "1d", "from 'Close'"),
        ("offsets", "", "2024-01-03T00:00:00-05:00", "1d", "from 'Close'"),
        ("newest first", "", "2024-01-03T00:00:00", "1d", "from 'Price'"),
        ("numbered places", "--column SE1", "2024-01-01T00:00:00", "1d", ""),
    ],
)
def test_the_summary_says_what_was_read(tmp_path, capsys, table, flags, first, spacing, note):
    assert calibrate(tmp_path, table, flags + " --json") == 0
    answer = json.loads(capsys.readouterr().out)
    history = answer["history"]
    assert (history["prices"], history["first"], history["spacing"]) == (24, first, spacing)
    assert history["mean"] == pytest.approx(np.mean(PRICES))
    assert note in " ".join(answer["notes"])


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("zones", "", "--column NAME"),
        ("zones", "--column Zone", "fits several columns"),
        ("intervals", "", "--where 'Point Name=HUB_A'"),
        ("places", "", "--where 'Name=EAST'"),
        ("places", "--where Name=EST", "EAST"),
        ("numbered places", "", "--column NAME"),
        ("a holiday", "--form log", "leave the cell empty"),
        ("yields", "", "zero rates or discount factors"),
    ],
)
def test_a_refusal_names_what_settles_it(tmp_path, capsys, table, flags, message):
    assert calibrate(tmp_path, table, flags) == 2
    assert message in capsys.readouterr().err


def test_a_price_of_0_stops_no_fit_whose_form_is_open(tmp_path, capsys):
    assert calibrate(tmp_path, "a holiday", "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["form"], answer["history"]["least"]) == ("arithmetic", 0)
    assert "The price is 0 on 1 row(s) from 2024-01-15" in " ".join(answer["notes"])


def test_a_warning_is_a_note_on_standard_error(tmp_path, capsys):
    path = write(
        tmp_path,
        *('kind = "bermudan"', "start = 2026-01-01", "end = 2026-03-31", 'stage = "1mo"'),
        *("[option]", 'payoff = "put"', "strike = 50"),
        *("[market]", 'model = "gbm"', "spot = 48", "vol = 0.3", "rate = 0"),
        name="put.toml",
    )
    assert main(["solve", str(path), "--method", "lsm", "--paths", "64", "--threads", "1", "--json"]) == 0
    printed = capsys.readouterr()
    assert "lower" in json.loads(printed.out)
    assert printed.err.count("cuts the last stage short") == 1
