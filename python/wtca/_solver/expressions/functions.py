"""The functions that users build expressions with."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from wtca._solver.expressions.graph import Expression, Value, apply, combination, lift, operation
from wtca._solver.expressions.program import MAX_OPERATIONS
from wtca._solver.expressions.timed import timed
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.series.time_series import as_series

MAX_RANK = 32


def exp(x: Value) -> Expression:
    """e to the power x."""
    return apply("exp", x)


def log(x: Value) -> Expression:
    """The natural logarithm."""
    return apply("log", x)


def sqrt(x: Value) -> Expression:
    """The square root."""
    return apply("sqrt", x)


def normal_cdf(x: Value) -> Expression:
    """The standard normal distribution function. Of a shock, it is uniform on (0, 1)."""
    return apply("normal_cdf", x)


def where(condition: Value, then: Value, otherwise: Value) -> Expression:
    """`then` where the condition is not zero, and `otherwise` where it is."""
    return apply("where", condition, then, otherwise)


def _operands(name: str, values: tuple[object, ...]) -> list[Expression]:
    is_list = len(values) == 1 and isinstance(values[0], Iterable)
    given = checks.listed(f"the values of {name}", values[0], MAX_OPERATIONS) if is_list else values
    if not given:
        raise checks.InputError(f"{name} needs at least one value")
    return [lift(value, f"a value given to {name}") for value in given]


def largest(values: Iterable[Value], count: int) -> list[Expression]:
    """The `count` largest of the values, in falling order. `count` is at most 32."""
    args = _operands("largest", (values,))
    count = checks.integer("count", count, least=1, most=min(len(args), MAX_RANK))
    return args if len(args) == 1 else [operation("rank", args, index=i) for i in range(count)]


def maximum(*values: Value | Iterable[Value]) -> Expression:
    """The largest of several values, or of one list of them."""
    return largest(_operands("maximum", values), 1)[0]


def minimum(*values: Value | Iterable[Value]) -> Expression:
    """The smallest of several values, or of one list of them."""
    return -maximum([-value for value in _operands("minimum", values)])


def weighted_sum(values: Iterable[Value], weights: ArrayLike) -> Expression:
    """Σ weights[i] · values[i]."""
    args = _operands("weighted_sum", (values,))
    numbers = checks.array("weights", weights, ndim=(1,))
    if len(numbers) != len(args):
        raise checks.refuse("weights", weights, f"must be {len(args)} numbers, one for each value")
    return combination(args, numbers[None])


def by_stage(values: object) -> Expression:
    """A number that changes with the stage: `values[t]` at stage t.

    It also takes values that hold from their dates on, as a mapping, [date, value] pairs or a pandas Series,
    {"by_month": twelve values} and {"by_hour": 24 values}.
    """
    if (series := as_series("by_stage", values)) is None:
        return staged(checks.array("by_stage", values, ndim=(1,)))
    if series.numbers().shape[1] != 1:
        raise checks.refuse("by_stage", values, "must have one number for each time")
    return timed(series)


def staged(values: Floats) -> Expression:
    """An expression from a number for each stage, or from one for all."""
    return operation("linear", (), values[:, None] + 0.0)
