"""Calibration files: JSON with a format version. docs/files.md describes them."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from anc_app.engine.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import InputError, check_range
from anc_app.numerics import Samples
from anc_app.plant.calibration import Calibration
from anc_app.plant.drift import MOST_DRIFT_PPM
from anc_app.storage.files import check_readable, replacing
from anc_app.storage.kinds import FileKind, kind_of
from anc_app.storage.limits import LARGEST_TEXT_BYTES
from anc_app.storage.taps import check_gain, check_length, checked_taps
from anc_app.storage.text_files import read_text

FOLDER = Path("calibration")
_FORMAT, _VERSION = "anc-calibration", 1
_FIGURES = ("rate_hz", "latency_ms", "fit_db", "probe_dbfs")
_LARGEST_FIGURE = 1e9


def unused_name(wanted: Path | None = None) -> Path:
    """`wanted`, or a name made of the date and time; with a number added if that is taken."""
    first = wanted or FOLDER / f"{datetime.now():%Y-%m-%d-%H%M%S}.json"
    path, number = first, 1
    while path.exists() or path.with_suffix(".png").exists():
        number += 1
        path = first.with_stem(f"{first.stem}-{number}")
    return path


def save(calibration: Calibration, path: Path, device: str) -> None:
    model = calibration.model
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "device": device,
        "rate_hz": model.rate_hz,
        **{name: getattr(calibration, name) for name in _FIGURES[1:]},
        "secondary": model.secondary.tolist(),  # microphone, speaker, tap
        "feedback": None if model.feedback is None else model.feedback.tolist(),
        "drift_ppm": model.drift_ppm,
        "uncertainty": np.vectorize(lambda gain: float(f"{gain:.4g}"))(model.uncertainty).tolist(),
    }
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with replacing(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def is_one(path: Path) -> bool:
    with suppress(InputError):
        check_readable(path)
        if kind_of(path) is FileKind.JSON:
            load(path)
            return True
    return False


def load(path: Path) -> Calibration:
    remedy = "Give a file that `anc calibrate` saved, or calibrate again."
    text = read_text(path, LARGEST_TEXT_BYTES, remedy)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a calibration, or is damaged ({error}). {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path} is not a calibration. {remedy}")
    if content.get("version") not in (_VERSION, str(_VERSION)):
        raise InputError(
            f"{path} has format version {content.get('version')!r}, and this anc reads version {_VERSION}. "
            "Upgrade anc, or calibrate again."
        )
    try:
        rate_hz, latency_ms, fit_db, probe_dbfs = (_figure(name, content[name]) for name in _FIGURES)
        secondary = np.array(content["secondary"], dtype=float)
        feedback = None if content["feedback"] is None else np.array(content["feedback"], dtype=float)
        drift_ppm, uncertainty = (
            _figure("drift_ppm", content.get("drift_ppm", 0)),
            _uncertainty(content.get("uncertainty")),
        )
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no {error}. {remedy}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}). {remedy}") from None
    check_range(f"drift_ppm in {path}", drift_ppm, -MOST_DRIFT_PPM, MOST_DRIFT_PPM)
    check_range(f"rate_hz in {path}", rate_hz, LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
    if feedback is not None:
        feedback = _path(f"feedback in {path}", feedback, rate_hz)
    secondary = _path(f"secondary in {path}", secondary, rate_hz)
    return Calibration.of(
        secondary, rate_hz, latency_ms, fit_db, probe_dbfs, feedback, drift_ppm, uncertainty
    )


def _figure(name: str, value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if abs(figure := float(value)) <= _LARGEST_FIGURE:
            return figure
    raise ValueError(f"{name} is {json.dumps(value)[:40]}")


def _uncertainty(stored: Any) -> Samples | None:
    if stored is None:
        return None
    gains = np.array(stored, dtype=float)
    if (
        gains.ndim != 3
        or gains.shape[:2] != (2, 1)
        or not (gains.size and ((gains >= 0) & (gains < 1e30)).all())
    ):
        raise ValueError("uncertainty is not a spectrum of powers for each microphone")
    return gains


def _path(label: str, stored: Samples, rate_hz: float) -> Samples:
    taps = checked_taps(label, stored)
    check_length(label, len(taps), rate_hz)
    check_gain(label, taps)
    return taps[None, None]
