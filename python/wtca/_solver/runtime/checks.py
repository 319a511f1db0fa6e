"""Checks of users' values. Every refusal names the field, its value and the rule."""

import contextlib
import difflib
import itertools
import math
import numbers
import os
from collections.abc import Collection, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
_T = TypeVar("_T")
_REMEDIES = {  # by the names of the class wanted and the class given
    ("Problem", "Model"): "call its build()",
    ("Problem", "Result"): "give result.problem",
    ("Problem", "str"): "read a file with wtca.load_problem(path)",
    ("ValueFunction", "Result"): "give result.values",
    ("ValueFunction", "Problem"): "fit one with wtca.fit(problem)",
}


class InputError(ValueError):
    """A value, a file or a problem that cannot be used. The message says why."""


class NoActionError(InputError):
    """At some prices, the conditions of all of a state's actions fail."""


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    try:
        text = " ".join(repr(value).split())
    except ValueError:  # an integer with more digits than Python will print
        text = "a huge number"
    return text if len(text) <= 60 else text[:57] + "..."


def refuse(field: str, value: object, rule: str) -> InputError:
    """The error for `field`, to be raised by the caller."""
    return InputError(f"{field} = {shown(value)}: {rule}")


def _nearest(word: str, words: list[str]) -> str | None:
    """Numbers by size. Text in any letter case, by its spelling or else as the long form of a word."""
    with contextlib.suppress(ValueError):
        if math.isfinite(size := float(word)):
            return min(words, key=lambda each: abs(float(each) - size))
    folded = {each.casefold(): each for each in words}
    near = difflib.get_close_matches(word.casefold(), folded, n=1)
    near += [each for each in folded if len(each) > 2 and word.casefold().startswith(each)]
    return folded[near[0]] if near else None


def suggestion(word: object, valid: Iterable[object]) -> str:
    """The nearest of the valid words, if one is near, and the first of the others."""
    words = [str(each) for each in valid]
    near = _nearest(str(word), words[:5000])
    listed = ", ".join(words[:12]) + (", ..." if len(words) > 12 else "")
    return (f"did you mean {near!r}? " if near else "") + f"choose from: {listed}"


def choice(field: str, value: _T, valid: Collection[_T]) -> _T:
    """`value`, if it is one of `valid`."""
    try:
        hash(value)
        if value in valid:
            return value
    except TypeError:
        pass
    raise refuse(field, value, f"is not known; {suggestion(value, valid)}")


def listed(field: str, values: Any, most: int) -> list[Any]:
    """The items of a list, or of anything like one but text."""
    if isinstance(values, str) or not np.iterable(values):
        raise refuse(field, values, "must be a list")
    items = list(itertools.islice(values, most + 1))
    if len(items) > most:
        raise InputError(f"{field}: there may be at most {most:,}")
    return items


def instance(field: str, value: object, kind: type[_T]) -> _T:
    """`value`, if it is a `kind`."""
    if isinstance(value, kind):
        return value
    if isinstance(value, type) and issubclass(value, kind):
        raise refuse(field, value, f"is a class; call it, as {value.__name__}()")
    wanted, given = kind.__name__, type(value).__name__
    remedy = _REMEDIES.get((wanted, given))
    raise refuse(field, value, f"must be a {wanted}, not a {given}" + (f"; {remedy}" if remedy else ""))


def path(field: str, value: object, what: str = "a file") -> str:
    """`value` as the name of a file or a folder, which need not exist."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise refuse(field, value, f"must be the path of {what}")
    return os.fsdecode(value)


def _broken_rule(value: Any, above: float | None, least: float | None, most: float | None) -> str | None:
    if above is not None and value <= above:
        return f"must be above {above:g}"
    if least is not None and value < least:
        return f"must be at least {least:,}"
    if most is not None and value > most:
        return f"must be at most {most:,}"
    return None


def number(
    field: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> float:
    """`value` as a finite float within the limits given."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(field, value, "must be a number")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise refuse(field, value, "must be finite")
    if rule := _broken_rule(result, above, least, most):
        raise refuse(field, value, rule)
    return result


def no_percentage(field: str, value: float, most: float) -> None:
    """For a rate or a volatility, which beyond `most` was probably meant in per cent."""
    if abs(value) > most:
        raise refuse(field, value, f"must be at most {most:g} in size; write {value:g}% as {value / 100:g}")


def integer(field: str, value: object, *, least: int = 0, most: int = 2**31 - 1) -> int:
    """`value` as an int within the limits. 1e5 is a whole number; 2.5 is not."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise refuse(field, value, "must be a whole number")
    if rule := _broken_rule(value, None, least, most):
        raise refuse(field, value, rule)
    return int(value)


def array(
    field: str,
    value: object,
    *,
    ndim: Collection[int] = (0, 1),
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> Floats:
    """A read-only copy of `value` (numbers, an array or a pandas object), finite and within the limits."""
    try:
        raw = np.asarray(value)
        if raw.dtype == object and all(isinstance(each, numbers.Real) for each in raw.flat):
            raw = raw.astype(np.float64)
    except (ValueError, TypeError, OverflowError):
        raise refuse(field, value, "must hold numbers, in rows of equal length") from None
    if raw.dtype.kind not in "iuf":
        raise refuse(field, value, "must hold numbers only")
    if raw.ndim not in ndim:
        shapes = ["a number", "a list of numbers", "a matrix", "an array of 3 axes", "an array of 4 axes"]
        raise refuse(field, value, "must be " + " or ".join(shapes[each] for each in ndim))
    if raw.size == 0:
        raise refuse(field, value, "must not be empty")
    result = np.array(raw, dtype=np.float64, order="C")
    for extreme in (np.argmin(result), np.argmax(result)):  # either one finds a NaN
        index = "".join(f"[{each}]" for each in np.unravel_index(extreme, result.shape))
        number(field + index, result.flat[extreme], above=above, least=least, most=most)
    result.flags.writeable = False
    return result
