"""How many microphones and speakers there are. Importing this loads no NumPy."""

from typing import NamedTuple


class Channels(NamedTuple):
    """The microphones stand in one order everywhere: the reference microphones, then the error ones."""

    references: int = 1
    speakers: int = 1
    errors: int = 1

    @property
    def microphones(self) -> int:
        return self.references + self.errors

    @property
    def reference_rows(self) -> slice:
        return slice(self.references)

    @property
    def error_rows(self) -> slice:
        return slice(self.references, self.microphones)


ONE_OF_EACH = Channels()
