"""Says when the reduction over a run's last 2 s is not the figure that the user is after."""

import numpy as np

from anc_app.analysis.metrics import REDUCTION_S, Trend
from anc_app.numerics import ratio_db

_SETTLING_S = 0.5
_SILENT_S = 0.9 * REDUCTION_S  # any noise within the last 2 s outweighs the silence after it


def too_short(controlled_s: float) -> str | None:
    if controlled_s >= REDUCTION_S + _SETTLING_S:
        return None
    return (
        f"Control ran for only {controlled_s:.2g} s, so the result includes time before it took effect. "
        "Give it 3 s or more."
    )


def noise_stopped(trend: Trend, silent_s: float) -> str | None:
    if silent_s < _SILENT_S or not len(trend.seconds):
        return None
    end_s = trend.seconds[-1] - silent_s
    # The last moment is left out: the speaker's sound outlasts a noise that is cut off.
    last = (trend.seconds >= end_s - REDUCTION_S) & (trend.seconds < end_s - _SETTLING_S / 2)
    before, after = (float(np.sum(10 ** (each[last] / 10))) for each in (trend.before_db, trend.after_db))
    return (
        f"The noise stopped {silent_s:.1f} s before the end, so the result is of the silence. "
        f"Just before that, the reduction was {ratio_db(before, after):.1f} dB."
    )
