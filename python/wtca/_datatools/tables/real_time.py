"""The rows of one or more tables in the order of real time, through any change of the clocks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.dates import is_date, split_stamp
from wtca._datatools.tables.day_parts import END_WORDS, LABEL_WORDS
from wtca._datatools.tables.layout import listed_column
from wtca._datatools.tables.stamps import Stamps
from wtca._datatools.tables.table import Column, Table, words_of
from wtca._datatools.tables.timeline import Timeline
from wtca._datatools.tables.zones import NO, YES
from wtca._solver.runtime.checks import InputError, Longs, Mask, shown, suggestion
from wtca._solver.series.clocks import (
    DAY,
    HOUR,
    Clock,
    implied_clock,
    month_numbers,
    month_starts,
    offset_clock,
    usual_gap,
    zone_clock,
)

_STEADY_ROWS = 8  # so many equal gaps in a row are a spacing, and not holes
_FEWEST_PARTS = 4  # of an hour or a day, that are told by labels such as Q1 or 00-04


def _rises(local: Longs) -> bool:
    """From row to row, mostly: the days of a table may fall while its hours rise."""
    return bool(np.sign(np.diff(local)).sum() >= 0)


def _repeats(local: Longs) -> Mask:
    """Of two rows with one local time, the later: the lower in the file, unless that is newest first."""
    order = np.argsort(local, kind="stable")
    same = np.flatnonzero(np.diff(local[order]) == 0)
    later = np.zeros(len(local), dtype=bool)
    later[order[same + _rises(local)]] = True
    return later


def refuse_repeat(table: Table, keys: Sequence[int], first: int, second: int, fix: str) -> InputError:
    """For two rows that are alike in the columns `keys`. If a label tells them apart, it is the fix."""
    return table.refuse(
        second, keys[0], f"repeats {table.place(first)}; {_by_label(table, keys, first, second) or fix}"
    )


def _by_label(table: Table, keys: Sequence[int], first: int, second: int) -> str | None:
    """Advice on the label that tells two rows apart. It offers no `where` that would thin out a series."""
    others = [each for c, each in enumerate(table.columns) if c not in keys and each[first] != each[second]]
    labels = [
        each
        for each in others
        if not each.has_numbers or (2 * len(set(each.values)) <= len(table) and str(each.first).isdecimal())
    ]
    if table.parts and table.parts[first] != table.parts[second]:
        labels.append(table.parts)
    starts = [table.columns[c] for c in keys if c == keys[0] or not words_of(table.header[c]) & END_WORDS]
    times = np.unique(np.column_stack(list(map(_distinct, starts))), axis=0, return_inverse=True)[1].ravel()

    def rank(label: Column) -> tuple[bool, bool, bool, int]:
        """By whether the first row's label has a whole series, is a word, and has each time once."""
        codes = _distinct(label)
        own = times[codes == codes[first]]
        count = len(np.unique(own))
        return (
            _FEWEST_PARTS * count > times.max(),
            not label.has_numbers,
            count == len(own),
            len(label.values),
        )

    if not labels:
        return None
    label = max(labels, key=rank)
    names = list(dict.fromkeys(str(each) for each in label.values if each is not None))
    if label is not table.parts and _may_be_times(label, names):
        return (
            f"they differ in {label.name!r}, which has {shown(names)}. If that is the time of day, write it "
            "as 13:00, or number it from 1 in a column 'period' of the day, or 'interval' of an 'hour'. "
            "Only if it names separate series, keep one by `where`"
        )
    if not rank(label)[0] or set(map(str.casefold, names)) <= YES | NO:
        return None
    where = flag("where", repr(f"{label.name}={label[first]}"))
    return f"keep one {label.name!r} by {where}; {suggestion('', names)}"


def _distinct(column: Column) -> Longs:
    """A number for each row's cell."""
    return listed_column("", column.values).codes[column.codes].astype(np.int64)


def _may_be_times(label: Column, names: list[str]) -> bool:
    """Whether the labels count, as the parts of a day or of an hour do, and are not named as series."""
    if words_of(label.name) & LABEL_WORDS:
        return False
    if is_date(names[0]):  # days of trading, say, unless the rows of a day differ
        names = list({split_stamp(name)[1][:5] for name in names})
    stems = Counter(re.sub(r"\d+[ab*]?|[ap]m", "#", name.casefold()) for name in names)
    stem, count = stems.most_common(1)[0]
    return {"1", "2"} <= set(names) or ("#" in stem and count >= max(_FEWEST_PARTS, len(names) / 2))


def _is_night(local: Longs) -> Mask:
    """When clocks change: in most zones in the early morning, and in some at midnight."""
    return np.asarray((local + HOUR) % DAY < 5 * HOUR)


def _refuse_time(line: Timeline, times: Longs, among: Mask | None = None, fix: str = "") -> InputError:
    """For the first time that comes twice, among these rows if they are given."""
    order = np.argsort(times, kind="stable")
    same = np.diff(times[order]) == 0
    at = np.argmax(same if among is None else same & (among[order[1:]] | among[order[:-1]]))
    local = line.starts.local
    if not (local % DAY).any():
        fix += ", or if they are for times of day, add a column 'time', 'hour' or 'period'"
    elif line.table.choices.timezone is None and _is_night(local)[order[at + 1]]:
        fix += f", or if the clocks changed then, give {flag('timezone', 'ZONE')}"
    return refuse_repeat(line.table, line.columns, order[at], order[at + 1], "remove one of the two" + fix)


def period_starts(line: Timeline) -> Stamps:
    """With each period's start in place of its end, if that is what the table gives."""
    stamps, clock = line.starts, line.zone
    if not line.marks_ends:
        return stamps
    times, places = np.unique(stamps.local - stamps.offsets * stamps.are_anchored, return_inverse=True)
    gap = usual_gap(times)
    if not gap:
        rule = "is the end of a period whose length one row does not show"
        raise line.table.refuse(0, line.columns[0], rule)
    if 27 * DAY < gap < 32 * DAY:  # a month ends on its last day, or as the next begins
        return replace(stamps, local=month_starts(month_numbers(stamps.local - 1)))
    backwards = changing_lengths(-times[::-1])
    length = gap if backwards is None else backwards[::-1][places]
    ends = _closing_days(stamps.local, length) if gap < DAY and not stamps.reach_24 else stamps.local
    if clock and gap < DAY and not stamps.are_anchored:
        # As the clocks change, some tables write an end by the new time, and others by the old.
        real = clock.real(ends, _repeats(ends) if stamps.later is None else stamps.later)
        if (clock.local(real) == ends).all() and len(np.unique(real)) == len(real):
            local = clock.local(real - length)
            return replace(stamps, local=local, offsets=local - (real - length))
    return replace(stamps, local=ends - length)


def changing_lengths(ticks: Longs) -> Longs | None:
    """Each period's length where the spacing changes, as from hours to quarter-hours. Else None."""
    gaps = np.diff(ticks)
    firsts = np.flatnonzero(np.diff(gaps, prepend=-1))
    steady = firsts[(np.diff(firsts, append=len(gaps)) >= _STEADY_ROWS) & (gaps[firsts] <= DAY)]
    if len(np.unique(gaps[steady])) < 2:
        return None
    spacings = gaps[steady][np.maximum(np.searchsorted(steady, np.arange(len(ticks)), side="right") - 1, 0)]
    return np.minimum(spacings, np.r_[gaps, spacings[-1]])


def _closing_days(ends: Longs, gap: Longs | int) -> Longs:
    """A 00:00 that comes straight after the late evening of its own date is that day's 24:00."""
    direction = 1 if _rises(ends) else -1
    return np.asarray(ends + DAY * ((ends % DAY == 0) & (np.roll(ends, direction) == ends + DAY - gap)))


def anchored_clock(stamps: Sequence[Stamps]) -> Clock:
    """That of stamps which all have offsets."""
    if stamps[0].zone:
        return zone_clock("the dates' zone", stamps[0].zone)
    offsets = np.concatenate([each.offsets for each in stamps])
    ticks = np.concatenate([each.local for each in stamps]) - offsets
    order = np.argsort(ticks, kind="stable")
    return offset_clock(ticks[order], offsets[order])


def _clock(lines: Sequence[Timeline], stamps: list[Stamps], laters: list[Mask]) -> Clock:
    if clock := lines[0].table.choices.clock or next((line.zone for line in lines if line.zone), None):
        return clock
    if all(each.are_anchored for each in stamps):
        return anchored_clock(stamps)
    if any(each.are_anchored for each in stamps):
        rule = f"some of the files have offsets from UTC and some have none; give {flag('timezone', 'ZONE')}"
        raise InputError(f"{lines[-1].table.source}: {rule}")
    local = np.concatenate([each.local for each in stamps])
    twice = local[np.concatenate(laters)]
    if not len(twice):
        return Clock()
    at_night = _is_night(twice).all()
    once_a_year = len(np.unique(twice // DAY)) <= 1 + np.ptp(twice) // (300 * DAY)
    may_be_autumn = at_night and once_a_year and usual_gap(np.unique(local)) <= HOUR
    if may_be_autumn and (clock := implied_clock(twice, local, 0)):
        return clock
    line, each, later = next(three for three in zip(lines, stamps, laters, strict=True) if three[2].any())
    raise _refuse_time(line, each.local, later if at_night else later & ~_is_night(each.local))


def _real_ticks(line: Timeline, stamps: Stamps, later: Mask, clock: Clock) -> Longs:
    if stamps.are_anchored:
        return stamps.local - stamps.offsets
    ticks = clock.real(stamps.local, later)
    skipped = clock.local(ticks) != stamps.local
    if line.marks_ends:  # a period that ends at the change started before it
        return np.where(skipped, ticks - HOUR, ticks)
    if len(rows := np.flatnonzero(skipped & (stamps.local % DAY != 0))):
        rule = f"does not exist in {clock.zone}, whose clocks go forward then; check the time zone"
        raise line.table.refuse(rows[0], line.columns[0], rule)
    return ticks


def in_real_time(lines: Sequence[Timeline]) -> tuple[list[Longs], Clock, tuple[str, ...]]:
    """When each table's rows start, their one clock, and notes. A moment may come once in a table."""
    stamps = [period_starts(line) for line in lines]
    laters = [_repeats(each.local) if each.later is None else each.later for each in stamps]
    clock, parts = _clock(lines, stamps, laters), []
    for line, each, later in zip(lines, stamps, laters, strict=True):
        parts.append(ticks := _real_ticks(line, each, later, line.zone or clock))
        if (np.diff(np.sort(ticks)) == 0).any():
            fix = f", or check the timezone: {clock.zone} does not repeat that time" if clock.zone else ""
            raise _refuse_time(line, ticks, fix=fix)
    notes = list(dict.fromkeys(note for line in lines for note in line.notes))
    if clock.zone and not clock.anchored:
        notes.append(
            "An hour comes twice, as when clocks go back, so the rows are read as local times that follow on."
        )
    return parts, clock, tuple(notes)
