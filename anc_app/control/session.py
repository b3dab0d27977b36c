"""Runs an engine on a rig, from the first sample to the end of the closing fade."""

from typing import Protocol

from anc_app.control.actuator import Actuator
from anc_app.control.engine import Engine
from anc_app.control.metrics import Meter
from anc_app.control.states import Reason
from anc_app.errors import DeviceLostError


class Rig(Protocol):
    """Two microphones and a speaker, real or not."""

    rate_hz: int
    truth: Meter | None  # the true reduction, where the noise without control is known

    def start(self, actuator: Actuator) -> None:
        """Connects the actuator. Raises InputError if the rig cannot be used."""

    def advance(self) -> bool:
        """Returns when more samples have passed through the actuator; False if there are no more."""

    def close(self) -> None:
        """Lets a closing fade play out, and disconnects."""


def run(engine: Engine, rig: Rig) -> None:
    """Blocks until the run is over. To end it sooner, call `engine.actuator.fade_out()` from any thread."""
    rig.start(engine.actuator)
    see_through(engine, rig)


def see_through(engine: Engine, rig: Rig) -> None:
    """The part of `run` that follows the rig's start. This is the learner's thread."""
    try:
        # Slow to import, so it waits for the second in which calibration only listens.
        import scipy.signal  # noqa: F401

        while not engine.finished and rig.advance():
            engine.step()
    except DeviceLostError as error:
        engine.supervisor.halt(Reason.DEVICE_LOST, str(error))
    finally:
        engine.actuator.fade_out()
        rig.close()
