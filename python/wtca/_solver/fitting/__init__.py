"""From a problem to a value function and its two bounds."""
