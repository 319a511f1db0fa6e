"""One file a contract, each written with `Model`."""
