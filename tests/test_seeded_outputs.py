"""A seed gives what it gave before."""

import json
from functools import partial

import numpy as np
import pytest
import seeded_calls

STORED = json.loads(seeded_calls.STORED.read_text())


@pytest.mark.parametrize("name", seeded_calls.CALLS)
def test_the_stored_output(name):
    assert_as_stored(name, seeded_calls.CALLS[name])


@pytest.mark.parametrize("method", seeded_calls.METHODS)
def test_numpy_gives_the_output_of_compiled_code(method):
    name = f"{method}, numba"
    assert_as_stored(name, partial(seeded_calls.CALLS[name], backend="numpy"))


def assert_as_stored(name, call):
    found = seeded_calls.outputs(call)
    for field, expected in STORED[name].items():
        if np.asarray(expected).dtype.kind == "f":
            # Resamples have float32 spacings, whose last digit depends on the processor.
            rtol = 1e-5 if field == "null_distribution" else 1e-8
            np.testing.assert_allclose(found[field], expected, rtol=rtol, err_msg=field)
        else:
            assert found[field] == expected, field
