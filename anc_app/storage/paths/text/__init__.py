"""Paths in text and CSV: from lines to cells, a grid and a table. `tables` is the way in."""
