"""Says when the reduction over a run's last 2 s is not the figure that the user is after."""

import numpy as np

from anc_app.analysis.metrics import REDUCTION_S, Trend
from anc_app.numerics import ratio_db

_SETTLING_S = 0.5
_STOPPED_DB, _LOUD_PERCENTILE = 25.0, 75
_SILENT_S = 0.9 * REDUCTION_S  # any noise within the last 2 s outweighs the silence after it


def too_short(controlled_s: float) -> str | None:
    if controlled_s >= REDUCTION_S + _SETTLING_S:
        return None
    return (
        f"Control ran for only {controlled_s:.2g} s, so the result includes time before it took effect. "
        "Give it 3 s or more."
    )


def noise_stopped(trend: Trend) -> str | None:
    if not len(trend.seconds):
        return None
    loud = trend.before_db >= np.percentile(trend.before_db, _LOUD_PERCENTILE) - _STOPPED_DB
    end_s = trend.seconds[loud][-1]
    if (silent_s := trend.seconds[-1] - end_s) < _SILENT_S:
        return None
    # The last point is left out: the speaker's sound outlasts a noise that is cut off.
    last = (trend.seconds >= end_s - REDUCTION_S) & (trend.seconds < end_s)
    before, after = (float(np.sum(10 ** (each[last] / 10))) for each in (trend.before_db, trend.after_db))
    return (
        f"The noise stopped {silent_s:.1f} s before the end, so the result and any verdict on the end are "
        f"of the silence. Just before that, the reduction was {ratio_db(before, after):.1f} dB."
    )
