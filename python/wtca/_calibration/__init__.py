"""From price histories to the markets that problem files read."""

from wtca._calibration._curves import CurveCalibration, calibrate_curves
from wtca._calibration._folder import FILES
from wtca._calibration._history import holds_curves
from wtca._calibration._spot import SpotCalibration, calibrate_spot

__all__ = [
    "FILES",
    "CurveCalibration",
    "SpotCalibration",
    "calibrate_curves",
    "calibrate_spot",
    "holds_curves",
]
