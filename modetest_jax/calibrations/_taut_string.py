"""The step density from which the robust test resamples."""

from dataclasses import dataclass

from modetest_jax._resampling.null import Null
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.fitting import find_steps
from modetest_jax.calibrations._base import Calibration


@dataclass(frozen=True)
class TautString(Calibration):
    """A step density with at most k modes, from the taut string (Davies and Kovac, 2004).

    It keeps flat stretches flat and corners sharp, and outliers do not change its shape.

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.TautString()
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    _title = "taut-string"
    _has_k_modes = True
    _geometries = ("line", "circle")  # A circle is cut at its deepest valley.

    def _fit(self, batch: Batch, k: int) -> Null:
        return Null(batch.once(find_steps, k).table)
