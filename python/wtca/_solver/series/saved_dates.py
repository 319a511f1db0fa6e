"""Clocks and dates in a saved result."""

from typing import Any

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.series.clocks import DAY, Clock, Dates, zone_clock
from wtca._solver.series.record import Record


def write_clock(clock: Clock) -> dict[str, Any]:
    return {
        "zone": clock.zone,
        "changes": list(clock.changes),
        "offsets": list(clock.offsets),
        "anchored": clock.anchored,
    }


def saved_clock(record: Record) -> Clock:
    zone = None if record["zone"] is None else zone_clock(record.place("zone"), record["zone"]).zone
    changes, offsets = (
        tuple(checks.integer(record.place(key), each, least=-most, most=most) for each in record.items(key))
        for key, most in (("changes", 2**58), ("offsets", DAY - 1))
    )
    if len(offsets) != len(changes) + 1 or list(changes) != sorted(changes):
        raise record.refuse("changes", "must be rising, and one fewer than the offsets")
    return Clock(zone, changes, offsets, record.flag("anchored"))


def write_dates(dates: Dates | None) -> dict[str, Any] | None:
    return None if dates is None else {"ticks": dates.ticks, "clock": write_clock(dates.clock)}


def saved_dates(record: Record, key: str) -> Dates | None:
    if record[key] is None:
        return None
    ticks = record.record(key).array("ticks", np.int64, None)
    if not len(ticks) or ticks.min() < -(2**58) or ticks.max() > 2**58 or (np.diff(ticks) <= 0).any():
        raise record.record(key).refuse("ticks", "must be rising times")
    return Dates(ticks, saved_clock(record.record(key).record("clock")))
