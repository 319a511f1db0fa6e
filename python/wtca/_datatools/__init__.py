"""The data tools: tables, calibration and backtests. They stand on the solver, as a user's script would."""
