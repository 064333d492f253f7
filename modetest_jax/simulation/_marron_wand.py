"""The 15 normal mixtures of Marron and Wand (1992), Annals of Statistics 20, Table 1."""

from collections.abc import Mapping
from types import MappingProxyType

from scipy import stats

from modetest_jax.simulation._models import Mixture

# Each component is (weight, mean, standard deviation).
_COMPONENTS: dict[str, list[tuple[float, float, float]]] = {
    "MW1": [(1, 0, 1)],
    "MW2": [(1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)],
    "MW3": [(1 / 8, 3 * ((2 / 3) ** i - 1), (2 / 3) ** i) for i in range(8)],
    "MW4": [(2 / 3, 0, 1), (1 / 3, 0, 1 / 10)],
    "MW5": [(1 / 10, 0, 1), (9 / 10, 0, 1 / 10)],
    "MW6": [(1 / 2, -1, 2 / 3), (1 / 2, 1, 2 / 3)],
    "MW7": [(1 / 2, -3 / 2, 1 / 2), (1 / 2, 3 / 2, 1 / 2)],
    "MW8": [(3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)],
    "MW9": [(9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)],
    "MW10": [(1 / 2, 0, 1), *[(1 / 10, i / 2 - 1, 1 / 10) for i in range(5)]],
    "MW11": [
        (49 / 100, -1, 2 / 3),
        (49 / 100, 1, 2 / 3),
        *[(1 / 350, (i - 3) / 2, 1 / 100) for i in range(7)],
    ],
    "MW12": [(1 / 2, 0, 1), *[(2 ** (1 - i) / 31, i + 1 / 2, 2**-i / 10) for i in range(-2, 3)]],
    "MW13": [
        (46 / 100, -1, 2 / 3),
        (46 / 100, 1, 2 / 3),
        *[(1 / 300, -i / 2, 1 / 100) for i in (1, 2, 3)],
        *[(7 / 300, i / 2, 7 / 100) for i in (1, 2, 3)],
    ],
    "MW14": [(2 ** (5 - i) / 63, (65 - 96 / 2**i) / 21, 32 / 63 / 2**i) for i in range(6)],
    "MW15": [
        *[(2 / 7, (12 * i - 15) / 7, 2 / 7) for i in range(3)],
        *[(1 / 21, 2 * i / 7, 1 / 21) for i in (8, 9, 10)],
    ],
}

MARRON_WAND: Mapping[str, Mixture] = MappingProxyType(
    {
        name: Mixture([(weight, stats.norm(mean, sd)) for weight, mean, sd in parts], name)
        for name, parts in _COMPONENTS.items()
    }
)
