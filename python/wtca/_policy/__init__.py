"""A value function's policy: its decisions, its simulation, its triggers and its hedges."""

from wtca._policy._intrinsic import Split, intrinsic, rolling_intrinsic
from wtca._policy._policy import Policy
from wtca._policy._simulation import Replay, Simulation
from wtca._policy._triggers import Trigger

__all__ = ["Policy", "Replay", "Simulation", "Split", "Trigger", "intrinsic", "rolling_intrinsic"]
