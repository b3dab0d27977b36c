"""The model of the speakers' paths, and how it is measured."""
