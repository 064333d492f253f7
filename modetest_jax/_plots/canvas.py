"""The picture of a sample that suits its geometry, over which densities and modes are drawn."""

from matplotlib.axes import Axes

from modetest_jax._arrays import Floats
from modetest_jax._plots.bars import Bars
from modetest_jax._plots.rose import Rose
from modetest_jax._samples.prepared import PlottedSample

_CANVASES: dict[str, type[Bars | Rose]] = {"line": Bars, "circle": Rose}


def canvas_for(ax: Axes, sample: PlottedSample, in_view: Floats | None = None) -> Bars | Rose:
    """Draw the sample. The view holds the places that are to be `in_view`."""
    return _CANVASES[sample.geometry.name](ax, sample, in_view)
