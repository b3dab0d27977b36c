import numpy as np
from scipy import linalg

from anc_app.dsp.spectra import Whitener


def test_it_inverts_the_matrix_of_a_process_from_its_first_few_lags():
    lags, vector = 0.9 ** np.arange(40), np.random.default_rng(0).standard_normal(50)

    result = Whitener(lags[:3], 40)(vector)

    np.testing.assert_allclose(linalg.toeplitz(lags) @ result[:40], vector[:40], atol=1e-5)
    assert not result[40:].any()
