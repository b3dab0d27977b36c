import os
import subprocess
import sys

import numpy as np
import pytest

from anc_app.adaptive import symmetric
from anc_app.adaptive.registers import SIDE, aligned_zeros


@pytest.mark.parametrize("bands", [1, 2, 5])
def test_it_multiplies_as_the_whole_matrix_does_however_many_products_wait(bands):
    rng, size = np.random.default_rng(0), bands * SIDE
    tiles, waiting, ledger = symmetric.zeros(size)
    symmetric.set_diagonal(tiles, size, 3.0)
    whole, product = 3 * np.eye(size), np.empty(size)

    for step in range(60):
        x, p = rng.standard_normal((2, size))
        weight = rng.choice([0.0, 0.5, -2.0])
        symmetric.add_outer(tiles, waiting, ledger, weight, x)
        whole += weight * np.outer(x, x)
        if step % 7 == 0:
            symmetric.rescale(tiles, ledger, 0.3)
            whole *= 0.3
        symmetric.multiply(tiles, waiting, ledger, p, product)
        np.testing.assert_allclose(product, whole @ p, atol=1e-10)


def test_arrays_start_at_a_cache_line():
    arrays = [aligned_zeros(count) for count in range(1, 20)]

    assert [(len(each), each.ctypes.data % 64) for each in arrays] == [(count, 0) for count in range(1, 20)]


@pytest.mark.skipif(SIDE == 4, reason="here all other tests have narrow tiles")
def test_the_narrow_tiles_of_other_processors_give_the_same_errors():
    program = (
        "import anc_app, numpy as np; x = np.sin(np.arange(60.0) ** 2);"
        "print(*anc_app.TbMCG(taps=13, c=2).process(x, np.roll(x, 3)))"
    )

    wide, narrow = (
        np.array(subprocess.check_output([sys.executable, "-c", program], env=env).split(), float)
        for env in (os.environ, os.environ | {"NUMBA_CPU_NAME": "generic"})
    )

    np.testing.assert_allclose(narrow, wide, atol=1e-9)
