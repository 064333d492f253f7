"""The compiled back end for the CPU.

Its draws, thinning and sweep are twins of the array code one folder up. They keep each resample in
one core's cache, which the headline time of one test needs: `benchmarks/speed.py` shows the same
test in JAX at over ten times as long.
"""
