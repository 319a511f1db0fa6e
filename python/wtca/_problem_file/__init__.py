"""Problem files: TOML whose tables hold the keyword arguments of a builder and of a market."""

from wtca._problem_file._load import load_problem
from wtca._problem_file._market import load_market

__all__ = ["load_market", "load_problem"]
