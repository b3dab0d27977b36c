"""Filters that learn from an input and a desired signal. They know nothing of sound."""

MAX_TAPS = 8192  # TbMCG's matrix takes 270 MB there
