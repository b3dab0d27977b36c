"""The audio callback's state and kernels, and Python's handle on them."""
