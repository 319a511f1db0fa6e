"""Methods: each chooses the weights of a value function."""
