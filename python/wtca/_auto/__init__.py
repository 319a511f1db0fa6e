"""Decides how much to fit and how much to evaluate, on validation paths."""

from wtca._auto._search import Plan, Search
from wtca._auto._target import Target

__all__ = ["Plan", "Search", "Target"]
