"""How much effort the experiments get."""

from collections.abc import Mapping
from dataclasses import dataclass

from wtca import _core
from wtca._solver.fitting.bounds import Sizes
from wtca._solver.fitting.methods.named import NAMES, PAPER_SIZES
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

_BUDGETS = ("tuning", "figure1", "horizon", "basis")


@dataclass(frozen=True)
class Settings:
    """`seconds` is for a fit in a table. `budgets` overrides it by method, and holds those of other fits."""

    seconds: float
    budgets: Mapping[str, float]
    sizes: Sizes
    methods: tuple[str, ...] = ("lsm-classic", "po", "wtca", "lsm")
    cases: tuple[str, ...] = ("*",)  # patterns of the tables' instances
    horizons: tuple[int, ...] = (25, 50, 100, 200, 400)
    counts: tuple[int, ...] = (4, 15, 60, 240)  # of Fourier features, in the basis study
    tolerance: float = 0.005  # of the horizon study

    def __post_init__(self) -> None:
        checks.number("seconds", self.seconds, above=0)
        for name, seconds in self.budgets.items():
            checks.choice("seconds", name, [*NAMES, *_BUDGETS])
            checks.number(f"seconds of {name}", seconds, above=0)
        for method in self.methods:
            checks.choice("methods", method, NAMES)
        for stages in self.horizons:
            checks.integer("horizons", stages, least=3, most=10_000)
        for count in self.counts:
            checks.integer("counts", count, least=1, most=2048)
        checks.number("tolerance", self.tolerance, above=0, most=1)

    def budget(self, name: str) -> float:
        return float(self.budgets.get(name, self.seconds))


FULL = Settings(120, {"tuning": 15, "figure1": 60, "horizon": 120, "basis": 30}, PAPER_SIZES)
QUICK = Settings(
    1, {"tuning": 0.3, "figure1": 2, "horizon": 2, "basis": 1}, Sizes(2048, 32, "sobol", closed_form=False)
)


def conditions(sizes: Sizes, run: Run) -> str:
    return (
        f"Evaluation on {sizes.paths:,} common paths with {sizes.inner:,} {sizes.sampling} inner draws. "
        f"Seed {run.seed}, {run.threads} {'threads' if run.threads > 1 else 'thread'}, {_core.isa()}."
    )
