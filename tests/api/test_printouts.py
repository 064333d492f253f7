import numpy as np
import pytest
from scipy import stats

import modetest_jax as mt

NORMAL = stats.norm.ppf((np.arange(50) + 0.5) / 50)


@pytest.mark.parametrize(
    ("x", "pvalue", "verdict"),
    [(NORMAL, 1, "No evidence"), (np.append(NORMAL[::2], NORMAL[1::2] + 9), 0.01, "Evidence")],
)
def test_a_test_prints_its_verdict(x, pvalue, verdict):
    result = mt.modetest(x, n_resamples=99, rng=0)
    assert repr(result).splitlines() == [
        "ACR test of 1 mode against more (n = 50, 99 resamples)",
        f"excess mass = {mt.excess_mass(x):.4g}, p = {pvalue}",
        f"{verdict} of more than 1 mode at the 5% level.",
    ]
