"""The solver: it describes, checks and reports. It takes arrays and dated series, and opens no table."""
