"""The `anc` command. Its modules import NumPy and numba only once a command runs."""
