"""Saved results. docs/reference/saved-format.md describes the format."""
