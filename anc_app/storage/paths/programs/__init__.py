"""What other programs export. Each format is known by its signature, and read by its own rules."""
