"""The notation for the excess mass, and the levels λ at which a search for it starts.

A pass over the gaps takes `LANES` levels at once.

At level λ, in counts, a gap g between sorted values gains 1 - λg. M_j(λ) is the
best total gain of at most j disjoint runs of gaps, so the excess mass of j
intervals is j + M_j. With D = M_{k+1} - M_k the statistic is (1 + max D) / n.

On a circle, which is one unit long, there is one more gap, from the last value to the first.
A run may pass through it, so M_j is the larger of the answer on the line and the best total
whose last run reaches the end and goes on from the start.

Each M_j is convex in λ, with slope minus the length of its runs. Between two
levels M_{k+1} lies under its chord and M_k over its two tangents, which bounds D,
and the bound peaks where the tangents cross.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats

# The peak density is that of the narrowest of this many windows, each of 1.5 n^0.65 values:
# few enough to sit inside a mode, and enough not to be one by chance.
PEAK_WINDOWS = 64
WINDOW_FACTOR, WINDOW_POWER = 1.5, 0.65

CENTRAL_DENSITY = 0.55  # For cells: the peak is near this many values over the central half.

# Levels as shares of the peak density. One more level, BEYOND, lies past every breakpoint.
FIRST_LEVELS = np.array(
    [0.04, 0.12, 0.22, 0.32, 0.42, 0.51, 0.59, 0.66, 0.73, 0.79, 0.85, 0.91, 0.97, 1.04, 1.14]
)
GRID_LEVELS = np.concatenate([np.geomspace(2e-3, 0.2, 7), np.linspace(0.25, 1.2, 24)])
BEYOND = 1e300

# New levels stay within this multiple of a crossing, as a span may reach up to BEYOND.
FARTHEST_LEVEL = 4
USUAL_D = 0.25  # Times √n. Random samples nearly all pass this.
TOLERANCE = 2e-14  # Times n: the round-off in D, under which no more is worth seeking.


class Weighting(NamedTuple):
    """For each test, how to cut a row into basins, and what each one's excess mass counts for.

    A row's score is the largest of its basins' statistics times `gains`, and of their
    (1 + D) / n at `levels` times `level_gains`. All are shares of the whole row.
    """

    ends: Floats  # (tests, basins + 1); a basin holds values above one end, up to the next.
    gains: Floats  # (tests, basins)
    levels: Floats  # (tests, basins, LANES)
    level_gains: Floats

    @property
    def whole(self) -> bool:
        """Whether a row is one basin. Of several, each is a piece of line, even on a circle."""
        return bool(self.gains.shape[1] == 1)
