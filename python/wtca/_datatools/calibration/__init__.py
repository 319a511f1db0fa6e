"""From price histories to the markets that problem files read."""
