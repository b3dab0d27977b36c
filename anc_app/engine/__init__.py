"""One run: its states, commands, events and settings."""
