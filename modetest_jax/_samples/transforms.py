"""Scales on which modes are sought: logarithms for sizes and counts, logits for shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats, Mask

_USUAL_COFACTOR = 150  # For fluorescence. Mass cytometry takes 5.


class _Scale(NamedTuple):
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    low: float = -np.inf  # The values that it takes lie strictly between these.
    high: float = np.inf


_ASINH = _Scale(np.arcsinh, np.sinh)
_SCALES = {
    "log": _Scale(np.log, np.exp, 0),
    "log10": _Scale(np.log10, lambda y: 10**y, 0),
    "log1p": _Scale(np.log1p, np.expm1, -1),
    "asinh": _ASINH,
    "arcsinh": _ASINH,
    "logit": _Scale(
        lambda x: np.log(x) - np.log1p(-x), lambda y: np.exp(-np.logaddexp(0, -y)), 0, 1
    ),
}


@dataclass(frozen=True)
class Transform:
    """An increasing function of the values; with no name, the values themselves."""

    name: str | None = None
    cofactor: float = 1.0

    @classmethod
    def checked(cls, name: str | None, cofactor: float | None) -> "Transform":
        if name is not None and _SCALES[arguments.choice("transform", name, _SCALES)] is _ASINH:
            cofactor = _USUAL_COFACTOR if cofactor is None else cofactor
            wanted = "a positive number, such as 150"
            return cls(name, arguments.number("cofactor", cofactor, wanted))
        if cofactor is not None:
            raise ValueError("A cofactor needs transform='arcsinh'.")
        return cls(name)

    def cannot_take(self, values: Floats) -> Mask:
        """Missing and infinite values are left to the checks that name them."""
        if self.name is None:
            return np.zeros(values.shape, bool)
        scale = _SCALES[self.name]
        return np.isfinite(values) & ((values <= scale.low) | (values >= scale.high))

    def __call__(self, values: Floats) -> Floats:
        if self.name is None:
            return values
        beyond = self.cannot_take(values)
        if beyond.any():
            raise ValueError(
                f"The data hold {values[beyond][0]:g}, which has no {self.name}; "
                "transform='arcsinh' takes any value."
            )
        with np.errstate(invalid="ignore"):
            scaled = _SCALES[self.name].forward(values / self.cofactor)
        return np.where(np.isinf(values), values, scaled)

    def back(self, values: Floats) -> Floats:
        """From this scale to the data's units."""
        if self.name is None:
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            return self.cofactor * _SCALES[self.name].back(values)

    def of(self, name: str) -> str:
        if self.name is None:
            return name
        over = f" / {self.cofactor:g}" if _SCALES[self.name] is _ASINH else ""
        return f"{self.name}({name}{over})"
