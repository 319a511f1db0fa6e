"""A contract on the prices that came."""
