"""Audio, path and calibration files."""
