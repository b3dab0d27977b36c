"""Impulse responses from any kind of file. `reader` is the way in."""
