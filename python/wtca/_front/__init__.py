"""The calls that users start from: `solve` and its steps, books, comparisons and tuning."""
