"""Processor time and memory of `anc run`, through PortAudio and a JACK room at 48 kHz."""

import json

import psutil

from benchmarks.speed import table
from tests.jack_room import open_room

_FROM_S, _TO_S = 18, 34
_TWO_OF_EACH = "--reference-channel", "1,2", "--error-channel", "3,4", "--speaker-channel", "1,2"
_OPTIONS = (), ("--taps", "2048"), (*_TWO_OF_EACH, "--taps", "1024"), _TWO_OF_EACH


def _cells(options: tuple[str, ...]) -> tuple[object, ...]:
    words = "run", "--device", "room", "--no-gui", "--json", "--seconds", _TO_S + 1, *options
    # The headrest's own eight paths would not keep up in shorter blocks.
    period, inputs = (256, (0, 1, 2, 3)) if "1,2" in options else (64, (0, 1))
    with open_room(period=period, inputs=inputs) as room, room.start(*words) as run:
        process, peak = psutil.Process(run.pid), 0

        def reading_at(seconds: float) -> tuple[float, float]:
            def reached() -> bool:
                nonlocal peak
                peak = max(peak, process.memory_info().rss)
                return room.seconds >= seconds

            room.wait_until(reached, run)
            return room.seconds, sum(process.cpu_times()[:2])

        (start_s, start_cpu_s), (stop_s, stop_cpu_s) = reading_at(_FROM_S), reading_at(_TO_S)
        summary = json.loads(run.communicate()[0])
    return (
        summary["taps"],
        summary["solver"],
        f"{100 * (stop_cpu_s - start_cpu_s) / (stop_s - start_s):.0f} %",
        f"{peak / 1e6:.0f} MB",
        f"{room.reduction_db(_FROM_S, _TO_S):.1f} dB",
        " ".join(summary["warnings"]) or "none",
    )


def measure() -> None:
    table.heading("Options", "Taps", "Solver", "Share of a core", "Peak memory", "Reduction", "Warnings")
    for options in _OPTIONS:
        table.row(f"`{' '.join(options)}`" if options else "None", *_cells(options))
