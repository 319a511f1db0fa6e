"""Expressions as a graph: its nodes, their arithmetic, and the ways to walk it.

Sums are kept flat, as `c_0 + Σ c_i · term_i`, so that a reward splits into coefficients and signals.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError

MAX_DEPTH = 2000
_NONE: Floats = np.zeros((1, 0))


class Node:
    """One operation of the graph. Equal keys mean equal expressions, so each is computed only once."""

    __slots__ = ("args", "constants", "depth", "index", "key", "op")

    def __init__(self, op: str, args: Sequence["Node"], constants: Floats, index: int) -> None:
        self.op, self.args, self.index = op, tuple(args), index
        self.constants = constants  # a row for each stage, or one row for all
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)
        if self.depth > MAX_DEPTH:
            raise InputError(f"an expression may nest at most {MAX_DEPTH:,} operations deep")
        if not np.isfinite(constants).all():
            raise InputError("an expression's numbers overflow, or it divides by zero")
        content = [f"{op} {index} {constants.shape}".encode(), constants.tobytes()]
        self.key: bytes = hashlib.sha1(b"".join(content + [arg.key for arg in args])).digest()

    @property
    def is_fixed(self) -> bool:
        """Whether it does not depend on the market."""
        return self.op == "linear" and not self.args

    @property
    def operands(self) -> list["Expression"]:
        return list(map(Expression, self.args))


class Expression:
    """A function of the market's state, built from its prices with `+ - * / **`, comparisons and `& | ~`.

    A comparison is 1 where it holds and 0 where it does not.
    """

    __slots__ = ("_node", "_sources")
    __array_ufunc__ = None  # NumPy's numbers then defer to the reflected operators

    def __init__(self, node: Node, sources: frozenset[object] = frozenset()) -> None:
        # The sources are the markets and shocks that it was built from, even if their terms have cancelled.
        self._node, self._sources = node, sources

    def __add__(self, other: "Value") -> "Expression":
        return combination([self, lift(other)], np.array([[1.0, 1.0]]))

    def __sub__(self, other: "Value") -> "Expression":
        return combination([self, lift(other)], np.array([[1.0, -1.0]]))

    def __rsub__(self, other: "Value") -> "Expression":
        return lift(other) - self

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __pos__(self) -> "Expression":
        return self

    def __mul__(self, other: "Value") -> "Expression":
        return apply("multiply", self, other)

    def __truediv__(self, other: "Value") -> "Expression":
        return apply("divide", self, other)

    def __rtruediv__(self, other: "Value") -> "Expression":
        return apply("divide", other, self)

    def __pow__(self, other: "Value") -> "Expression":
        if isinstance(other, Expression) or not checks.number("exponent", other).is_integer():
            return apply("exp", apply("log", self) * other)
        power = checks.integer("a whole exponent", int(other), least=-(10**9), most=10**9)
        if power <= 0:
            return 1 / self**-power if power else lift(1)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __rpow__(self, other: "Value") -> "Expression":
        return lift(other) ** self

    def __abs__(self) -> "Expression":
        return operation("rank", [self, -self])

    def __lt__(self, other: "Value") -> "Expression":
        return apply("less", self, other)

    def __le__(self, other: "Value") -> "Expression":
        return apply("less_equal", self, other)

    def __gt__(self, other: "Value") -> "Expression":
        return apply("less", other, self)

    def __ge__(self, other: "Value") -> "Expression":
        return apply("less_equal", other, self)

    def __eq__(self, other: "Value") -> "Expression":  # type: ignore[override]
        return ~(self - other)

    def __ne__(self, other: "Value") -> "Expression":  # type: ignore[override]
        return ~(self == other)

    def __invert__(self) -> "Expression":
        return apply("where", self, 0, 1)

    def __and__(self, other: "Value") -> "Expression":
        return apply("where", self, apply("where", other, 1, 0), 0)

    def __or__(self, other: "Value") -> "Expression":
        return apply("where", self, 1, apply("where", other, 1, 0))

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "an expression has no single truth value: use wtca.where for `if`, wtca.maximum and "
            "wtca.minimum for max and min, and & | ~ for and, or, not"
        )

    def __float__(self) -> NoReturn:
        raise InputError("an expression is not one number: use wtca.exp, wtca.log and wtca.sqrt on it")

    def __repr__(self) -> str:
        return f"<wtca.Expression of {len(walk([self]))} operations>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (walk([self]), self._sources)  # operands first, so that pickle does not recurse


Value: TypeAlias = Expression | float


def node_of(expression: Expression) -> Node:
    return expression._node  # noqa: SLF001


def sources_of(*expressions: Expression) -> frozenset[object]:
    return frozenset().union(*(each._sources for each in expressions))  # noqa: SLF001


def sourced(expression: Expression, *sources: object) -> Expression:
    return Expression(node_of(expression), frozenset(sources))


def operation(
    op: str, args: Sequence[Expression] = (), constants: Floats = _NONE, index: int = 0
) -> Expression:
    """A node exactly as given. `apply` and `combination` also simplify."""
    return Expression(Node(op, list(map(node_of, args)), constants, index), sources_of(*args))


@functools.cache
def variable(index: int) -> Expression:
    """Row `index` of the process's state."""
    return operation("state", index=index)


@functools.cache
def shock(index: int) -> Expression:
    """One of the step's independent standard normals."""
    return operation("shock", index=index)


def lift(value: object, field: str = "a number in an expression") -> Expression:
    if isinstance(value, Expression):
        return value
    return operation("linear", (), np.array([[checks.number(field, value) + 0.0]]))


def distinct(expressions: Iterable[Expression]) -> list[Expression]:
    return list({node_of(each).key: each for each in expressions}.values())


def linear_form(expression: Expression) -> tuple[tuple[Node, ...], Floats]:
    """The terms, and (stages or 1, 1 + terms) coefficients, the constant first."""
    node = node_of(expression)
    return (node.args, node.constants) if node.op == "linear" else ((node,), np.array([[0.0, 1.0]]))


def combination(parts: Sequence[Expression], weights: Floats, constant: Floats | float = 0.0) -> Expression:
    """constant + Σ weights[:, i] · parts[i]. `weights` has a row for each stage, or one for all."""
    forms = [linear_form(part) for part in parts]
    lengths = {len(each) for each in [weights, np.atleast_1d(constant), *(c for _, c in forms)]} - {1}
    if len(lengths) > 1:
        raise InputError(f"lists given to by_stage must be equally long, not {sorted(lengths)}")
    terms = {term.key: term for args, _ in forms for term in args}
    columns = {key: column for column, key in enumerate(terms, 1)}
    total = np.zeros((max(lengths, default=1), 1 + len(terms)))
    total[:, 0] = constant
    with np.errstate(all="ignore"):
        for i, (args, coefficients) in enumerate(forms):
            total[:, [0, *(columns[arg.key] for arg in args)]] += weights[:, i, None] * coefficients
    used = (total != 0).any(axis=0)
    used[0] = True
    kept = [term for term, is_used in zip(terms.values(), used[1:], strict=True) if is_used]
    total = total[:1, used] if (total == total[0]).all() else total[:, used]
    alone = total.shape == (1, 2) and total.tolist() == [[0, 1]]
    return Expression(kept[0] if alone else Node("linear", kept, total, 0), sources_of(*parts))


_FOLDS: dict[str, Callable[[Floats], Floats]] = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}


def apply(op: str, *values: Value) -> Expression:
    """A node for `op`. What does not depend on the market is worked out now."""
    args = [lift(value) for value in values]
    first, last = node_of(args[0]), node_of(args[-1])
    with np.errstate(all="ignore"):
        if op in _FOLDS and first.is_fixed:
            folded = _FOLDS[op](first.constants)
            if not np.isfinite(folded).all():
                raise checks.refuse(f"the argument of {op}", first.constants.squeeze(), "is out of range")
            return Expression(Node("linear", (), folded, 0), sources_of(*args))
        if op == "multiply" and first.is_fixed:
            return Expression(node_of(combination([args[1]], first.constants)), sources_of(*args))
        if op in ("multiply", "divide") and last.is_fixed:
            factors = last.constants ** (1 if op == "multiply" else -1)
            return Expression(node_of(combination([args[0]], factors)), sources_of(*args))
    return operation(op, args)


def walk(roots: Iterable[Expression]) -> list[Node]:
    """Every distinct node under the roots, operands first."""
    order: dict[bytes, Node] = {}
    stack = [(node_of(root), False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order[node.key] = node
        elif node.key not in order:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(order.values())


def variables_in(roots: Iterable[Expression]) -> set[int]:
    return {node.index for node in walk(roots) if node.op == "state"}


def substitute(roots: Sequence[Expression], leaf: Callable[[Node], Expression]) -> list[Expression]:
    """The roots with each leaf, such as a state variable, a shock or `dt`, replaced by `leaf` of it."""
    new: dict[bytes, Expression] = {}
    for node in walk(roots):
        args = [new[arg.key] for arg in node.args]
        if node.op == "linear":
            new[node.key] = combination(args, node.constants[:, 1:], node.constants[:, 0])
        elif node.op in ("rank", "lookup", "crowd", "memory"):
            new[node.key] = operation(node.op, args, node.constants, node.index)
        else:
            new[node.key] = apply(node.op, *args) if args else leaf(node)
    return [new[node_of(root).key] for root in roots]


Flat: TypeAlias = tuple[str, list[int], Floats, int]


def to_nodes(roots: Sequence[Expression]) -> tuple[list[Flat], list[int]]:
    """The graph as plain data, (op, places of operands, constants, index), and the roots' places."""
    order = walk(roots)
    place = {node.key: i for i, node in enumerate(order)}
    nodes = [(n.op, [place[arg.key] for arg in n.args], n.constants, n.index) for n in order]
    return nodes, [place[node_of(root).key] for root in roots]


def from_nodes(nodes: Iterable[Flat]) -> list[Expression]:
    built: list[Expression] = []
    for op, places, constants, index in nodes:
        built.append(operation(op, [built[place] for place in places], constants, index))
    return built


def _unpickled(nodes: list[Node], sources: frozenset[object]) -> Expression:
    return Expression(nodes[-1], sources)
