"""Do a benchmark's timings have two modes, or do its launches just differ from each other?"""

import subprocess
import sys

import modetest_jax as mt

LAUNCHES, TIMINGS = 12, 30
BENCHMARK = f"""
import timeit
words = [str(number) for number in range(2000)]
print(*timeit.repeat(lambda: sorted(set(words)), number=1, repeat={TIMINGS}))
"""

microseconds, launch = [], []
for number in range(LAUNCHES):
    output = subprocess.check_output([sys.executable, "-c", BENCHMARK], text=True)
    microseconds += [1e6 * float(seconds) for seconds in output.split()]
    launch += [number] * TIMINGS

# Each launch has its own memory layout and hash seed, so its timings are not independent.
print(mt.find_modes(microseconds, subjects=launch, rng=0))
