"""From tables to the solver's curves, term structures and loadings."""
