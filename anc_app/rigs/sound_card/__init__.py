"""A real sound card as a rig, through PortAudio: finding it, opening it, and keeping it running."""
