"""The files that the program reads and writes: audio, paths, calibrations, settings and recorded runs."""
