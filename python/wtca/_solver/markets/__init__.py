"""Models of the exogenous state w_t. Each is one file, which `registry.py` lists."""
