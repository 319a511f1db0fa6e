"""What a calibration to options needs of a market of Gaussian factors."""

from collections.abc import Callable
from dataclasses import dataclass

from wtca._solver.runtime.checks import Floats
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import Series


@dataclass(frozen=True, eq=False)
class FactorModel:
    """Its `Process` has the attributes `speed` and `vol`, which a calibration replaces."""

    speed: Floats
    vol: Floats | Series
    correlation: Floats
    most_vol: float
    is_lognormal: bool = False
    # (stages, factors): how a future for those stages moves with the factors then. None for a short rate.
    future_weights: Callable[[Schedule], Floats] | None = None
