"""Recorded sound as a rig: plain audio of the microphones, or the recording of a run."""
