"""Four classic data sets.

`stamps`
    Thickness in mm of 485 stamps of the 1872 Hidalgo issue of Mexico. Izenman and
    Sommer (1988), "Philatelic mixtures and multimodal densities". From R's locfit,
    which lists six stamps at 0.099 mm where the 485-stamp table has five.
`acidity`
    Log acid-neutralising capacity of 155 North American lakes. Crawford, DeGroot,
    Kadane and Small (1992); Crawford (1994). From R's mclust.
`galaxies`
    Velocities in km/s of 82 galaxies in Corona Borealis. Postman, Huchra and Geller
    (1986); Roeder (1990). From R's MASS.
`faithful_eruptions`
    Durations in minutes of 272 eruptions of Old Faithful. Härdle (1991); Azzalini
    and Bowman (1990). From R's datasets.
"""

from importlib import resources
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from modetest_jax._arrays import Floats

__all__ = ["NAMES", "load"]

NAMES = ("stamps", "acidity", "galaxies", "faithful_eruptions")


def load(name: str) -> "Floats":
    """Load a bundled sample.

    Args:
        name: "stamps", "acidity", "galaxies" or "faithful_eruptions".

    Returns:
        The values, as a new 1-D NumPy array.

    Examples:
        >>> load("stamps").shape
        (485,)
    """
    import numpy as np  # Late, since the command line reads NAMES for its help.

    if name not in NAMES:
        raise ValueError(f"name must be one of {', '.join(map(repr, NAMES))}, not {name!r}.")
    return np.array(resources.files(__name__).joinpath(f"{name}.txt").read_text().split(), float)
