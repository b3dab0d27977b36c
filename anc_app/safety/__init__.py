"""What keeps the speaker from making it louder."""
