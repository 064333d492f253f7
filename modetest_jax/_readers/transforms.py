"""Scales on which modes are sought, as cytometry needs."""

from dataclasses import dataclass

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats

_USUAL_COFACTOR = 150  # For fluorescence. Mass cytometry takes 5.


@dataclass(frozen=True)
class Transform:
    name: str | None = None
    cofactor: float = _USUAL_COFACTOR

    @classmethod
    def checked(cls, name: str | None, cofactor: float | None) -> "Transform":
        if name is not None:
            arguments.choice("transform", name, ("log", "log10", "log1p", "arcsinh"))
        if cofactor is None:
            return cls(name)
        if name != "arcsinh":
            raise ValueError("A cofactor needs transform='arcsinh'.")
        return cls(name, arguments.number("cofactor", cofactor, "a positive number, such as 150"))

    def __call__(self, values: Floats) -> Floats:
        if self.name is None:
            return values
        if self.name == "arcsinh":
            return np.arcsinh(values / self.cofactor)
        beyond = values <= (-1 if self.name == "log1p" else 0)
        if beyond.any():
            raise ValueError(
                f"The data hold {values[beyond][0]:g}, which has no {self.name}; "
                "transform='arcsinh' takes any value."
            )
        return np.asarray(getattr(np, self.name)(values))

    def of(self, name: str) -> str:
        if self.name == "arcsinh":
            return f"arcsinh({name} / {self.cofactor:g})"
        return f"{self.name}({name})" if self.name else name
