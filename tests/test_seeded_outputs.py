"""A seed gives what it gave before."""

import json

import numpy as np
import pytest
import seeded_calls

STORED = json.loads(seeded_calls.STORED.read_text())


@pytest.mark.parametrize("name", seeded_calls.CALLS)
def test_the_stored_output(name):
    found = seeded_calls.outputs(seeded_calls.CALLS[name])
    for field, expected in STORED[name].items():
        if np.asarray(expected).dtype.kind == "f":
            # Resamples have float32 spacings, whose last digit depends on the processor.
            rtol = 1e-5 if field == "null_distribution" else 1e-8
            np.testing.assert_allclose(found[field], expected, rtol=rtol, err_msg=field)
        else:
            assert found[field] == expected, field
