"""Processor time and memory of `anc run` with its defaults, through PortAudio and a JACK room.

python -m benchmarks.live
"""

import json

import psutil

from tests.jack_room import open_room

_FROM_S, _TO_S = 12, 40


def main() -> None:
    with (
        open_room(period=64) as room,
        room.start("run", "--device", "room", "--no-gui", "--json", "--seconds", _TO_S + 1) as run,
    ):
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
    print(f"Processor time, as a share of the audio's: {(stop_cpu_s - start_cpu_s) / (stop_s - start_s):.1%}")
    print(f"Peak memory, calibration included:         {peak / 1e6:.0f} MB")
    print(f"Reduction in the room:                     {room.reduction_db(_FROM_S, _TO_S):.1f} dB")
    print(f"Warnings:                                  {' '.join(summary['warnings']) or 'none'}")


if __name__ == "__main__":
    main()
