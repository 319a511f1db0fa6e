"""Decides how much to fit and how much to evaluate, on validation paths."""
