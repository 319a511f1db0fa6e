"""How a call runs: checks of arguments, threads, deadlines, progress, the cluster and atomic writes."""
