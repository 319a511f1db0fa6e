"""From prices as users give them to the process's state w, which has a column for each path."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wtca._solver.markets.span import Span
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Mask
from wtca._solver.series.clocks import YEAR, format_duration
from wtca._solver.series.curves import Curves, as_curves, blend, dates_of, fitted_to, warn_of_holes
from wtca._solver.series.readers import is_pandas
from wtca._solver.series.time_series import has_dates

MAX_PRICE = 1e15  # inner draws are in single precision, and must not overflow


def by_name(value: Any) -> Mapping[Any, Any] | None:
    """A mapping, a DataFrame's columns, or a Series with labels of text. Anything else has no names."""
    if isinstance(value, Mapping):
        return value
    if not hasattr(value, "iloc"):
        return None
    labels = list(value.keys())
    if not any(isinstance(label, str) for label in labels):
        return None
    if len(set(labels)) < len(labels):
        raise checks.refuse("the prices' labels", labels, "must all be different")
    return dict(value.items())


def as_prices(field: str, value: object, ndim: tuple[int, ...]) -> Floats:
    return checks.array(field, value, ndim=ndim, least=-MAX_PRICE, most=MAX_PRICE)


def stacked(field: str, named: Mapping[Any, Any], names: tuple[str, ...], ndim: tuple[int, ...]) -> Floats:
    """The named arrays, along a new last axis."""
    for name in named:
        checks.choice(f"a name in {field}", name, names)
    if missing := [name for name in names if name not in named]:
        raise InputError(f"{field}: {missing[0]!r} is missing; give all of {checks.shown(list(names))}")
    parts = [as_prices(f"{field}[{name!r}]", named[name], ndim) for name in names]
    for name, part in zip(names, parts, strict=True):
        if part.shape != parts[0].shape:
            rule = f"must be {parts[0].shape}, like that of {names[0]!r}"
            raise checks.refuse(f"{field}[{name!r}].shape", part.shape, rule)
    return np.stack(parts, axis=-1)


def _is_dated(paths: object) -> bool:
    parts = list(paths.values()) if isinstance(paths, Mapping) else [paths]
    return any(
        isinstance(each, str | os.PathLike | Curves) or (is_pandas(each) and has_dates(each))
        for each in parts
    )


class Prices:
    """A number for each name, of which the first `lognormal` must be positive."""

    whole_curves = False  # whether it takes whole futures curves, and not only spot prices
    advice = ""  # ends a refusal, where some of the names are factors and not prices
    _axes = 1  # of the array that holds one price along one path

    def __init__(self, names: tuple[str, ...], lognormal: int, span: Span, *, averaged: bool = False) -> None:
        """`averaged` says that a stage's price is the mean over its time, and not that at its start."""
        self.names, self.lognormal, self.span, self._averaged = names, lognormal, span, averaged

    def levels(self, t: int) -> tuple[Floats, Mask] | None:
        """Where there are finitely many states, numbered from 0: their prices, and which stage t reaches."""
        return None

    def point(self, t: int, prices: object) -> Floats:
        """(dimension, 1)."""
        named = by_name(prices)
        if named is None:
            given = np.atleast_1d(as_prices("prices", prices, (0, 1)))
        else:
            given = stacked("prices", named, self.names, (0,))
        if len(given) != len(self.names):
            rule = f"must be a number for each of {checks.shown(list(self.names))}{self.advice}"
            raise checks.refuse("prices", prices, rule)
        return self._state("prices", t, given[None])

    def points(self, t: int, prices: object) -> Floats:
        """(dimension, paths), from what `point` takes with one more axis in front."""
        named, axes = None if getattr(prices, "ndim", None) == 1 else by_name(prices), self._axes
        if named is not None:
            return self._state("prices", t, stacked("prices", named, self.names, (axes,)))
        given = as_prices("prices", prices, (axes + 1,) if len(self.names) > 1 else (axes, axes + 1))
        given = given if given.ndim > axes else given[..., None]
        if given.shape[-1] != len(self.names):
            rule = f"must end with a number for each of {checks.shown(list(self.names))}{self.advice}"
            raise checks.refuse("prices.shape", given.shape, rule)
        return self._state("prices", t, given)

    def columns(self, w: Floats) -> dict[str, Floats]:
        """The reverse of `points`."""
        return dict(zip(self.names, w, strict=False))

    def paths(self, paths: object) -> Iterator[Floats]:
        """(dimension, paths) for each stage of the horizon."""
        given = self._array(self._matched(paths) if self._axes == 1 else paths)
        for t in range(self.span.horizon):
            yield self._state("paths", t, given[:, min(t, given.shape[1] - 1)])

    def shown(self, t: int, w: Floats) -> dict[str, Any]:
        """The reverse of `point`, for one state."""
        return dict(zip(self.names, w.tolist(), strict=True))

    def settled(self, t: int, w: Floats) -> Floats:
        """With whatever else of the state follows from its prices, once those have been moved."""
        return w

    def _matched(self, paths: object) -> object:
        """With each path that has dates as a row for each stage."""
        if _is_dated(paths):
            return self._by_date(paths)
        if isinstance(paths, list | tuple) and paths and all(map(_is_dated, paths)):
            return [self._by_date(each)[0] for each in paths]
        return paths

    def _by_date(self, path: object) -> Floats:
        """(1, stages, names), from one path with dates."""
        schedule, curves = self.span.schedule, as_curves("paths", path)
        curves = curves if len(self.names) == 1 == len(curves.names) else curves.select("paths", self.names)
        dates = dates_of(curves)
        if dates is not None and schedule.is_dated:
            curves = fitted_to(curves, schedule, "paths")
            warn_of_holes(curves, schedule, "paths")
            return blend(curves, schedule, self.span.priced, "paths", sampled=not self._averaged).of(
                curves.prices
            )[None]
        if dates is not None and len(dates) > 1:
            spacing = np.median(np.diff(dates.ticks))
            if not 0.5 < spacing / YEAR * schedule.per_year < 2:
                rule = (
                    f"its rows are {format_duration(spacing)} apart, but the problem has "
                    f"{schedule.per_year:g} "
                    "stages a year, and no dates to match them by"
                )
                raise InputError(f"paths: {rule}; give the problem a start, or give a price for each stage")
        return curves.prices[None]

    def _array(self, paths: object) -> Floats:
        """(paths, stages, names), with deliveries before the names for a curve."""
        named = None if getattr(paths, "ndim", None) == 1 else by_name(paths)  # a Series is one path
        axes, count = self._axes, len(self.names)
        if named is not None:
            given = stacked("paths", named, self.names, (axes, axes + 1))
        else:
            given = as_prices("paths", paths, tuple(range(axes + (count > 1), axes + 3)))
            if count == 1 and given.ndim < axes + 2:
                given = given[..., None]
        if given.ndim == axes + 1:
            given = given[None]
        layout = "(paths, stages, deliveries, prices)" if axes > 1 else "(paths, stages, prices)"
        if given.shape[-1] != count:
            rule = f"is read as {layout}, and must have the prices {checks.shown(list(self.names))}"
            raise checks.refuse("paths.shape", given.shape, rule)
        self._check_stages(given.shape, layout)
        return given

    def _check_stages(self, shape: tuple[int, ...], layout: str) -> None:
        stages, priced = self.span.schedule.stages, self.span.priced
        if not priced <= shape[1] <= stages + 1:
            last = ", the last for the terminal value" if priced > stages else ""
            raise checks.refuse(
                "paths.shape", shape, f"is read as {layout}, and needs {priced:,} stages{last}"
            )

    def _state(self, field: str, t: int, given: Floats) -> Floats:
        """From (paths, names)."""
        self._check_positive(field, t, given)
        return np.ascontiguousarray(given.T)

    def _check_positive(self, field: str, t: int, given: Floats) -> None:
        prices = given[..., : self.lognormal]
        if prices.size and prices.min() <= 0:
            place = np.unravel_index(prices.argmin(), prices.shape)
            path = f" of path {place[0]}" if field == "paths" else ""
            where = f"{self.names[place[-1]]!r} at stage {t}{path}"
            raise checks.refuse(f"{field}: {where}", prices.min(), "must be above 0 in a lognormal market")
