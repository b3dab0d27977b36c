"""Recorded runs. `recorder` makes them, and `reader` opens them."""
