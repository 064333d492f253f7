"""Decide whether a step is worth compiling.

Each step runs uncompiled until the time that it has taken in this process, with the time that it
is about to take, passes the price of compiling it. Times are estimated from sizes, not read from
a clock, so a script makes the same choices on a busy machine as on an idle one.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Hashable
from typing import Literal

from modetest_jax._runtime import jobs, store

Compiler = Literal["jax", "numba"]

# In seconds.
_IMPORTING = _LOADING = 1.0
_COMPILING = {"jax": 3.0, "numba": 5.0}
# A large job compiles every step but those under this, so that it is at full speed when run again.
_TRIFLE = 0.03

_spent: defaultdict[Hashable, float] = defaultdict(float)  # By step; inf once it is compiled.


def worth_compiling(
    compiler: Compiler, name: str, seconds: float, variant: Hashable = None
) -> bool:
    """For the function of this `name`, about to be given `seconds` of uncompiled work.

    Each `variant` of it is compiled on its own.
    """
    job, step = jobs.current(), (compiler, name, variant)
    if job.backend == "numpy":
        return False
    ahead = seconds * jobs.repeats()
    if ahead >= _IMPORTING + _LOADING + _COMPILING[compiler]:
        job.is_large = True
    is_wanted = job.backend != "auto" or (job.is_large and ahead >= _TRIFLE)
    if is_wanted or _passes_price(_spent[step] + ahead, compiler, name):
        _spent[step] = math.inf
        return True
    _spent[step] += seconds
    return False


def _passes_price(seconds: float, compiler: Compiler, name: str) -> bool:
    if_stored = _LOADING + (0 if compiler in sys.modules else _IMPORTING)
    if seconds >= if_stored + _COMPILING[compiler]:
        return True
    return seconds >= if_stored and store.has(compiler, name)
