"""How much quieter it is, how much it could be, and why."""
