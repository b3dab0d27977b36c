"""Simulated rigs: their acoustics, their noises, and the changes that a command can make to them."""
