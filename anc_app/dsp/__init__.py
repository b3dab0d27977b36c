"""Signal processing that knows nothing of noise control."""
