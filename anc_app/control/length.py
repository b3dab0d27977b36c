"""Chooses the control filter's length, where the user has not."""

USUAL_TAPS = 256
