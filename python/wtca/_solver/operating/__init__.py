"""A value function's policy: its decisions, its simulation, its triggers and its hedges."""
