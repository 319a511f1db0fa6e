"""The time of day, where it has columns of its own: a time, an hour and its interval, or a period."""

import re
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.dates import NO_OFFSET, as_text, is_date, parse_time, split_range, split_stamp
from wtca._datatools.tables.layout import check_size
from wtca._datatools.tables.numbers import is_missing
from wtca._datatools.tables.products import parse_product
from wtca._datatools.tables.stamps import date_columns, read_stamps
from wtca._datatools.tables.table import Column, Table, words_of
from wtca._solver.runtime.checks import Longs
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, usual_gap, weekdays
from wtca._solver.series.names import folded

_HOUR_WORDS = {"hour", "hours", "hr", "he", "stunde", "heure", "ora", "hora", "uur", "hodina", "godzina"}
_PART_WORDS = {"interval", "period", "quarter", "periodo", "sp"}
END_WORDS = {"end", "ending", "to", "until", "bis", "he"}
START_WORDS = {"start", "starting", "begin", "beginning", "from", "von"}
# 2, HE02, 2*, 3B
_COUNT = re.compile(r"(?:he|h|hour)? ?(\d{1,3})(?:\.0)? ?[a-z*]?", re.ASCII | re.IGNORECASE)
_WHOLE = re.compile(r"([0-9]{1,3})(?:\.0)?")
_HOUR_RANGE = re.compile(r"([0-9]{1,2})\s*[-–]\s*[0-9]{1,2}")  # 02 - 03
# As `folded` has them: HE1, Hour 3A, Hour 1 Q2, H1Q2, and 07:00, 07:00-07:15, 07-08.
_HOUR_HEADER = re.compile(
    r"(?:h|he|hr|hour|hour_ending|stunde|heure|h?ora)_?(?P<hour>\d\d?[abx*]?)(?:_?q(?P<quarter>[1-4]))?"
    r"|\d\d?:\d\d(?::00)?(?:_\d\d?:\d\d)?|[0-2]?\d_[0-2]?\d"
)
_PERIOD_HEADER = re.compile(r"(?:period|sp|interval|qh|hh)_?(\d{1,3})")
# A column with one of these in its name may count to 24 or 48 on every date, and yet be no time.
LABEL_WORDS = {
    *("contract", "maturity", "nearby", "month", "months", "tenor", "term", "rank"),
    *("node", "zone", "bus", "site", "id", "scenario", "path", "member"),
    *("area", "region", "hub", "location", "point", "name", "commodity", "product", "sequence", "version"),
}
_MOSTLY = 0.9  # a column of hours with a few other cells is still one, and those cells are refused
TITLE_DATE = "date in the title"
_PERIOD_LENGTHS = np.array([60, 30, 15, 5]) * MINUTE


@dataclass(frozen=True, eq=False)
class DayParts:
    ticks: Longs  # from midnight to the start of each row's period
    columns: list[int]
    counted: bool = False  # periods are numbered through the day, so a day may have more or fewer of them
    marks_ends: bool | None = False  # for times of day; None where nothing says
    length: Longs | int = 0  # of a numbered period
    is_stated: bool = False  # the table leaves no doubt at which end of a period a row is
    offsets: Longs | None = None  # from UTC, where every time has one


def _fill_a_day(count: int) -> bool:
    """Whether so many periods of a usual length make a day, even one on which the clocks change."""
    return bool((np.abs(count * _PERIOD_LENGTHS - DAY) <= HOUR).any())


def _periods_across(table: Table) -> tuple[list[Column], dict[str, list[object]]]:
    """The columns that are periods of the day, and the cells of each of them for columns of times."""
    found = {e: match for e in table.columns if (match := _HOUR_HEADER.fullmatch(folded(e.name)))}
    if len(found) >= 23 and all(match["quarter"] for match in found.values()):
        return list(found), {key: [match[key] for match in found.values()] for key in ("hour", "quarter")}
    if len(found) >= 23 and not any(match["quarter"] for match in found.values()):
        return list(found), {"hour": [match["hour"] or each.name for each, match in found.items()]}
    numbers = {e: int(match[1]) for e in table.columns if (match := _PERIOD_HEADER.fullmatch(folded(e.name)))}
    bare = {each: int(each.name) for each in table.columns if re.fullmatch(r"[0-9]{1,3}", each.name)}
    if not numbers and _fill_a_day(len(bare)) and not _may_be_nearbys(table, next(iter(bare))):
        numbers = bare
    if not _fill_a_day(len(numbers)) or max(numbers.values()) > len(numbers):
        return [], {}
    from_0 = min(numbers.values()) == 0
    return list(numbers), {"period": [number + from_0 for number in numbers.values()]}


def _may_be_nearbys(table: Table, column: Column) -> bool:
    """Columns 1 to 24 beside dates are futures, unless their prices move on weekends."""
    dated = [c for c in date_columns(table) if is_date(table.columns[c].first)]
    if not dated or table.header[dated[0]] == TITLE_DATE:
        return False
    days = read_stamps(table, dated[0])[0].local
    order = np.argsort(days, kind="stable")
    cells = column.mapped(str, object)[order]
    moves = (cells[1:] != cells[:-1])[weekdays(days[order])[1:] >= 5]
    return usual_gap(np.unique(days)) != DAY or 2 * moves.sum() <= len(moves)


def is_by_period(column: Column) -> bool:
    """Whether it has the periods of a day, by its name or its cells."""
    is_named = bool(words_of(column.name) & (_HOUR_WORDS | _PART_WORDS))
    return len(column.codes) >= 23 and (is_named or _time_of(column.first)[0] >= 0)


def has_periods(table: Table) -> bool:
    """Whether the periods of a day run across it, or down it."""
    return bool(_periods_across(table)[0]) or any(map(is_by_period, table.columns))


def _days_across(table: Table) -> tuple[list[Column], dict[str, list[object]]]:
    """The columns that are days, where the rows are periods."""
    days = [each for each in table.columns if is_date(each.name) and not parse_product(each.name)]
    is_dated = any(is_date(each.first) for each in table.columns)
    if is_dated or not any(map(is_by_period, table.columns)):
        return [], {}
    return days, {"date": [each.name for each in days]}


def hours_as_rows(table: Table) -> Table:
    """A table with a column for each period of the day, or for each day, as one with a row for each price."""
    wide, keys = _periods_across(table)
    if not wide:
        wide, keys = _days_across(table)
    if not wide:
        return table
    labels = [
        each
        for each in table.columns
        if each not in wide
        and (is_date(each.first) or not each.has_numbers or ("date" in keys and is_by_period(each)))
    ]
    check_size(table.source, len(table) * len(wide), 3)
    long = replace(table, columns=tuple(replace(each, name=each.name or "name") for each in labels))
    long = long.take(np.repeat(np.arange(len(table)), len(wide)))
    shifts = np.cumsum([0, *(len(each.values) for each in wide)])
    codes = np.column_stack([each.codes + shift for each, shift in zip(wide, shifts, strict=False)])
    prices = Column("price", [c for each in wide for c in each.values], codes.ravel().astype(np.int32))
    across = np.tile(np.arange(len(wide), dtype=np.int32), len(table))
    long = replace(long, columns=(*long.columns, *(Column(k, v, across) for k, v in keys.items()), prices))
    rows = np.flatnonzero(~prices.mapped(is_missing, bool))
    if "date" in keys:  # day by day, so that a repeated hour follows its first
        rows = rows[np.argsort(across[rows], kind="stable")]
    return _with_chosen_label(long.take(rows), len(labels))


def _with_chosen_label(table: Table, labels: int) -> Table:
    """Where each series was a row, `column` chooses by a cell of the first `labels` columns."""
    wanted = list(map(folded, table.choices.columns))
    for column in table.columns[:labels] if len(wanted) == 1 and wanted != ["price"] else ():
        names = [str(cell) for cell in column.values]
        if any(wanted[0] in folded(name) for name in names):
            turned = replace(table, columns=tuple(replace(column, name=name) for name in names))
            code = turned.chosen(table.choices.columns[0])
            *keys, prices = table.columns
            table = replace(table, columns=(*keys, replace(prices, name=names[code])))
            return table.take(column.codes == code)
    return table


def unnamed_periods(table: Table, taken: list[int], days: Longs) -> DayParts | None:
    """From a column of any name that counts the periods of a day from 1, or its hours from 0."""
    for c, each in enumerate(table.columns):
        if c in taken or words_of(each.name) & LABEL_WORDS or not _COUNT.fullmatch(str(each.first)):
            continue
        counts = each.mapped(lambda cell: int(m[1]) if (m := _WHOLE.fullmatch(str(cell))) else -1, np.int64)
        most = np.unique(np.unique(days + counts) // DAY, return_counts=True)[1].max()
        if counts.min() == 1 and most == counts.max() and _fill_a_day(most):
            return _periods(table, c, days)
        if (counts.min(), counts.max(), most) == (0, 23, 24):
            return _hours(table, c, None)
    return None


def _time_of(cell: object) -> tuple[int, int]:
    """The ticks and offset of a time with no date, or of the start of a range of such; −1 if it is none."""
    day, time = split_stamp(split_range(as_text(cell))[0])
    return (parse_time(time) if time and not day else None) or (-1, NO_OFFSET)


def _counts(table: Table, column: int) -> Longs:
    counts = table.columns[column].mapped(
        lambda cell: int(m[1]) if (m := _COUNT.fullmatch(str(cell))) else -1, np.int64
    )
    if counts.min() < 0:
        raise table.refuse(
            counts.argmin(), column, "must be a whole number, which counts the periods of the day"
        )
    return counts


def _counting(table: Table, words: set[str], taken: list[int], share: float = 1) -> int | None:
    """A column with one of these words in its name, of whose cells at least this share count."""
    for c, each in enumerate(table.columns):
        named = each.values[:400] if c not in taken and words_of(each.name) & words else []
        if named and np.mean([bool(_COUNT.fullmatch(str(cell))) for cell in named]) >= share:
            return c
    return None


def _marks_ends(table: Table, column: int, values: Longs, last: int) -> bool | None:
    """By the user's word, or the column's name, or a value of 0 (a start) or of `last` (an end)."""
    words = words_of(table.header[column])
    if table.choices.stamps is not None:
        return table.choices.stamps == "end"
    if words & (START_WORDS | END_WORDS):
        return not words & START_WORDS
    return False if values.min() == 0 else True if values.max() >= last else None


def day_parts(table: Table, dated: int, days: Longs) -> DayParts | None:
    """None if no column gives the time of day."""
    if times := [c for c, each in enumerate(table.columns) if c != dated and _time_of(each.first)[0] >= 0]:
        return _times(table, times)
    hour = _counting(table, _HOUR_WORDS, [dated], _MOSTLY)
    part = _counting(table, _PART_WORDS, [dated] if hour is None else [dated, hour])
    if hour is None:
        return _hour_ranges(table) if part is None else _periods(table, part, days)
    if (minute := table.find("minute")) is not None:
        ticks = _counts(table, hour) * HOUR + _counts(table, minute) * MINUTE
        if ticks.max() > DAY:
            raise table.refuse(ticks.argmax(), hour, "must give a time of day with its minute, up to 24:00")
        return DayParts(ticks, [hour, minute], marks_ends=_marks_ends(table, hour, ticks, DAY))
    return _hours(table, hour, part)


def _times(table: Table, columns: list[int]) -> DayParts:
    """From a column of times, or the start of a pair of them."""
    column = min(columns, key=lambda c: bool(words_of(table.header[c]) & END_WORDS))
    cells = table.columns[column]
    ticks, offsets = cells.mapped(_time_of, (np.int64, 2)).T
    if ticks.min() < 0:
        raise table.refuse(ticks.argmin(), column, "must be a time of day, such as 13:00")
    is_range = len(split_range(as_text(cells.first))) > 1
    return DayParts(
        ticks,
        sorted(columns, key=lambda c: c != column),
        marks_ends=False if is_range else _marks_ends(table, column, ticks, DAY),
        is_stated=is_range,
        offsets=offsets if (offsets != NO_OFFSET).all() else None,
    )


def _hour_ranges(table: Table) -> DayParts | None:
    for c, each in enumerate(table.columns):
        if words_of(each.name) & _HOUR_WORDS and all(_HOUR_RANGE.fullmatch(str(v)) for v in each.values):
            hours = each.mapped(lambda cell: int(re.split(r"\D", cell)[0]), np.int64)
            if hours.max() > 23:
                raise table.refuse(hours.argmax(), c, "must start at an hour of the day, from 0 to 23")
            return DayParts(hours * HOUR, [c], is_stated=True)
    return None


def _hours(table: Table, hour: int, part: int | None) -> DayParts:
    """From numbered hours, and perhaps their numbered parts."""
    hours = _counts(table, hour)
    if hours.max() > 25:
        raise table.refuse(hours.argmax(), hour, "must be an hour of the day, up to 25")
    ends = _marks_ends(table, hour, hours, 24)
    if ends is None and 1 not in (hours[0], hours[-1]):
        rule = f"could start or end at that hour; say which by {flag('stamps', 'start or end')}"
        raise table.refuse(0, hour, rule)
    ticks, length = (_repeated_in_place(hours) - (ends is not False)) * HOUR, HOUR
    if part is not None and not _counts(table, part).any():  # whole hours, in a layout that allows parts
        part = None
    if part is not None:
        parts = _counts(table, part)
        if parts.min() != 1 or parts.max() not in (1, 2, 4, 6, 12):
            raise table.refuse(
                parts.argmax(), part, "must number the parts of an hour from 1 to 2, 4, 6 or 12"
            )
        length = HOUR // int(parts.max())
        ticks += (parts - 1) * length
    return DayParts(ticks, [hour] if part is None else [hour, part], counted=True, length=length)


def _repeated_in_place(hours: Longs) -> Longs:
    """An hour 25 that stands between two hours of the night repeats the first of them."""
    firsts = np.flatnonzero(np.diff(hours, prepend=-1))
    runs = hours[firsts]
    inside = np.flatnonzero((runs[1:-1] == 25) & (runs[:-2] < 4) & (runs[2:] == runs[:-2] + 1)) + 1
    runs[inside] = runs[inside - 1]
    return np.repeat(runs, np.diff(firsts, append=len(hours)))


def _periods(table: Table, column: int, days: Longs) -> DayParts | None:
    """Numbered from 1 through the day. Their number shows their length, which may shorten one day."""
    numbers = _counts(table, column)
    if numbers.min() < 1 or not _fill_a_day(numbers.max()):
        return None
    _, places = np.unique(days, return_inverse=True)
    most = np.zeros(places.max() + 1, dtype=np.int64)
    np.maximum.at(most, places, numbers)
    fits = np.maximum.accumulate(most)[:, None] * _PERIOD_LENGTHS <= DAY + HOUR
    lengths = _PERIOD_LENGTHS[fits.argmax(axis=1)][places]
    return DayParts((numbers - 1) * lengths, [column], counted=True, length=lengths, is_stated=True)
