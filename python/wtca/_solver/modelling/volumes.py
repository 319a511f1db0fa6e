"""Volumes as whole numbers of steps."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wtca._solver.modelling.terms import MAX_AMOUNT, amount
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats

Steps: TypeAlias = NDArray[np.int64]
MAX_STEPS = 100_000
MAX_MOVES = 2_000_000
_ROUNDING = 1e-9  # of a step: 0.3 / 0.1 is not quite 3 in binary


def _tidy(volume: float) -> float:
    """Rounded to 15 digits, and an int where it is whole: volumes name states, and users type them."""
    volume = float(f"{volume:.15g}")
    return int(volume) if volume.is_integer() else volume


class Grid:
    """The multiples of `volume_step`."""

    def __init__(self, step: object) -> None:
        self.step = checks.number("volume_step", step, above=0, least=1e-15, most=MAX_AMOUNT)

    def volume(self, steps: float) -> float:
        return _tidy(steps * self.step)

    def steps(self, field: str, volume: object) -> int:
        return int(self.all_steps(field, np.array([amount(field, volume, least=0)]))[0])

    def all_steps(self, field: str, volumes: Floats) -> Steps:
        """The steps in each volume, none of which is negative. One that lies between two is refused."""
        if volumes.max() / self.step > MAX_STEPS + 0.5:
            rule = f"is over {MAX_STEPS:,} times volume_step = {self.step:g}; use a larger step"
            raise checks.refuse(field, _tidy(volumes.max()), rule)
        exact = volumes / self.step
        if (off := np.abs(exact - np.rint(exact)) > _ROUNDING).any():
            worst = exact[off.argmax()]
            nearest = f"{self.volume(np.floor(worst))} or {self.volume(np.ceil(worst))}"
            rule = f"must be a multiple of volume_step = {self.volume(1)}; use {nearest}, or another step"
            raise checks.refuse(field, _tidy(volumes[off.argmax()]), rule)
        steps: Steps = np.rint(exact).astype(np.int64)
        return steps

    def check_moves(self, count: int) -> None:
        if count > MAX_MOVES:
            rule = f"gives {count:,} pairs of a level and a move, and the limit is {MAX_MOVES:,}"
            raise checks.refuse("volume_step", self.volume(1), rule + "; use a larger step")
