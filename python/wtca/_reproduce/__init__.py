"""The paper's experiments, run again."""

from wtca._reproduce._experiments import EXPERIMENTS, NEED_DATA, reproduce
from wtca._reproduce._instances import WHERE
from wtca._reproduce._outcome import can_plot
from wtca._reproduce._settings import FULL, QUICK, STUDIES

__all__ = ["EXPERIMENTS", "FULL", "NEED_DATA", "QUICK", "STUDIES", "WHERE", "can_plot", "reproduce"]
