"""Problem files: TOML whose tables hold the keyword arguments of a builder and of a market."""
