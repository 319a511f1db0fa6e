"""How fast a store can fill and empty: its ratchets, their changes with time, and its outages."""

import functools
from collections.abc import Mapping

import numpy as np

from wtca._solver.modelling.bands import Limit, limit_of
from wtca._solver.modelling.terms import MAX_AMOUNT, amount, pairs
from wtca._solver.modelling.volumes import MAX_STEPS, Grid, Steps
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.schedule import MAX_STAGES, Schedule

RATES = ("max_injection", "max_withdrawal")
_HOW_TO_STOP = (
    "An outage is written outages = [{ start = ..., end = ... }], and rates by date as [date, rate] pairs."
)


def flow_limits(
    field: str, value: object, ratchets: str, grid: Grid, levels: Steps, schedule: Schedule
) -> tuple[Steps, Longs]:
    """The largest move from each level, (tables, levels), and the table that holds at each stage."""
    limit = limit_of(field, value, schedule, least=0, is_flow=True)
    return np.array([_rates(field, given, ratchets, grid, levels) for given in limit.tables]), limit.by_stage


def continuous_limit(
    field: str, value: object, ratchets: str, span: tuple[float, float], schedule: Schedule
) -> Limit:
    """The largest move from any inventory in `span`."""
    if ratchets == "linear-floor":
        raise checks.refuse(
            "ratchets", ratchets, 'rounds to a volume_step, and there is none: write "linear"'
        )
    limit = limit_of(field, value, schedule, least=0, is_flow=True)
    for given in filter(_has_ratchets, limit.tables):
        levels, rates = pairs(field, given, "inventory")
        _check_levels(field, given, ratchets, *span)
        if ((rates == 0) & (levels < span[1]) & (np.maximum.accumulate(rates) > 0)).any():
            warn(
                f"{field}: pairs of numbers are ratchets, [inventory, rate], "
                f"and one has a rate of 0. {_HOW_TO_STOP}"
            )
    return limit.stepped() if ratchets == "step" else limit


def _has_ratchets(table: Floats) -> bool:
    return len(table) > 1 or bool(table[0, 0])


def _check_levels(field: str, given: Floats, ratchets: str, low: float, full: float) -> None:
    if given[0, 0] > low or given[-1, 0] > full:
        rule = f"must start at an inventory of {low:.15g} or less, and end by {full:.15g}"
        raise checks.refuse(field, given, rule)
    if ratchets != "step" and given[-1, 0] < full:
        raise checks.refuse(field, given, f"must end at capacity = {full:.15g}, to be interpolated")


def _rates(field: str, given: Floats, ratchets: str, grid: Grid, levels: Steps) -> Steps:
    """The largest move from each level, in steps."""
    if not _has_ratchets(given):
        return np.full(len(levels), grid.steps(field, given[0, 1]))
    knots, rates = (grid.all_steps(field, column) for column in pairs(field, given, "inventory"))
    on_grid = np.array(
        [[grid.volume(knot), grid.volume(rate)] for knot, rate in zip(knots, rates, strict=True)]
    )
    _check_levels(field, on_grid, ratchets, grid.volume(levels[0]), grid.volume(levels[-1]))
    if ratchets == "step":
        _warn_of_stops(field, knots, rates, grid, int(levels[-1]))
        return rates[np.searchsorted(knots, levels, side="right") - 1]
    exact = np.interp(levels, knots, rates)
    floored: Steps = np.floor(exact + 1e-9).astype(np.int64)
    if ratchets == "linear" and (off := exact - floored > 1e-9).any():
        rate, level = exact[off.argmax()] * grid.step, grid.volume(levels[off.argmax()])
        rule = f"gives the rate {rate:g} at inventory {level}, which is no multiple of volume_step"
        raise checks.refuse(field, given, rule + '; ratchets = "linear-floor" rounds such rates down')
    return floored


def _warn_of_stops(field: str, knots: Steps, rates: Steps, grid: Grid, full: int) -> None:
    """A rate of 0 inside the store is more likely an outage, with stages in place of inventories."""
    injects = field == RATES[0]
    stops = np.flatnonzero((rates == 0) & (knots < full) & (np.maximum.accumulate(rates) > 0))
    if not len(stops):
        return
    first, resumes = int(knots[stops[0]]), int(np.r_[knots, full + 1][stops[0] + 1])
    reach = first - 1 + int(rates[stops[0] - 1]) if injects else first
    effect = (
        f"from {grid.volume(first)} to {grid.volume(resumes - 1)}, "
        f"nothing can be {'injected' if injects else 'withdrawn'}"
    )
    if injects and reach < min(resumes, full):
        effect += (
            f", so the levels {grid.volume(reach + 1)} to {grid.volume(full)} are out of reach from below"
        )
    elif not injects and (resumes > full or resumes - rates[stops[0] + 1] >= first):
        effect += f", so the levels below {grid.volume(first)} are out of reach from above"
    warn(
        f"{field}: pairs of numbers are ratchets, [inventory, rate]: at inventories {effect}. {_HOW_TO_STOP}"
    )


def outage_limits(outages: object, grid: Grid | None, schedule: Schedule) -> Floats:
    """(stages, 2): the most that may be injected, and withdrawn; in steps, if there is a grid."""
    limits = np.full((schedule.stages, 2), MAX_STEPS if grid else MAX_AMOUNT, dtype=float)
    measure = grid.steps if grid else functools.partial(amount, least=0)
    listed = [] if outages is None else [outages] if isinstance(outages, Mapping) else outages
    for i, outage in enumerate(checks.listed("outages", listed, MAX_STAGES)):
        field = f"outages[{i}]"
        terms = (
            dict(zip(("start", "end"), outage, strict=True))
            if isinstance(outage, list | tuple) and len(outage) == 2
            else outage
        )
        if not isinstance(terms, Mapping) or not {"start", "end"} <= set(terms):
            raise checks.refuse(
                field, outage, "must have a start and an end, as { start = 2026-06-10, end = 2026-06-15 }"
            )
        for key in terms:
            checks.choice(f"{field}: the key", key, ("start", "end", *RATES))
        first, last = (schedule.first_from(f"{field}.{key}", terms[key]) for key in ("start", "end"))
        when = " to ".join(str(terms[key]) for key in ("start", "end"))
        if first > last or terms["start"] == terms["end"]:
            raise InputError(
                f"{field}: {when} must end after it starts; `end` is the first time that it no longer holds"
            )
        if first == last:
            warn(f"{field}: no stage starts from {when}, so this outage has no effect")
        elif any(schedule.splits_a_stage(field, terms[key]) for key in ("start", "end")):
            warn(
                f"{field}: {when} covers a part of a stage; "
                "it holds for the whole of each stage that starts in it"
            )
        reduced = [key for key in RATES if key in terms]
        for key in reduced or RATES:
            column = limits[first:last, RATES.index(key)]
            column[:] = np.minimum(column, measure(f"{field}.{key}", terms.get(key, 0)))
    return limits
