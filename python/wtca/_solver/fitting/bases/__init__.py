"""Bases: the features φ_t(w) that a value function is a sum of."""
