import diptest
import numpy as np
import pytest

import modetest_jax as mt

pytestmark = pytest.mark.quick


def test_the_modal_interval_is_diptests(rng):
    samples = [5 + 3 * rng.gamma(2, size=n) for n in range(8, 200, 7)]
    peers = [diptest.dipstat(x, full_output=True)[1] for x in samples]
    ours = mt.modetest(samples, method="dip", n_resamples=1).modal_interval
    np.testing.assert_allclose(ours, [[peer["xl"], peer["xu"]] for peer in peers])
