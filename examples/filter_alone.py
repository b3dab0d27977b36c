"""TbMCG finds an unknown system through impulsive noise, which throws RLS off."""

import numpy as np

from anc_app import RLS, TbMCG, nmsd_db, stable_noise

rng = np.random.default_rng(0)
system, x = rng.standard_normal(10), rng.standard_normal(10_000)
d = np.convolve(x, system)[: len(x)] + stable_noise(len(x), alpha=1.5, seed=1)

for adaptive in TbMCG(taps=10, c=10), RLS(taps=10):
    adaptive.process(x, d)
    print(f"{type(adaptive).__name__}: the weights are off by {nmsd_db(adaptive.weights, system):.0f} dB")
