"""What problem files need to know of a builder."""

from collections.abc import Callable
from dataclasses import dataclass

from wtca._solver.modelling.problem import Problem


@dataclass(frozen=True)
class Contract:
    kind: str
    table: str  # that holds its terms, which are the keyword arguments of `build`
    build: Callable[..., Problem]
    commodities: tuple[str, ...] = ()  # the only prices that it uses, if their names are fixed
