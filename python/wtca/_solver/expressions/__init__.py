"""Functions of the market's state: their graph, their compiler and their saved form."""
