"""Where samples come from and go: a sound card, simulated paths, a recording."""
