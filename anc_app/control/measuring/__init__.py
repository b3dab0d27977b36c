"""Calibration, and the report on what a rig can reach."""
