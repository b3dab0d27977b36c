"""The figures of docs/speed.md. Each part has a `measure` that prints one table."""

import os

# An installed program starts from its bytecode, so the programs that are timed must be able to keep theirs.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
