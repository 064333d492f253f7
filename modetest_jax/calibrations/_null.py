"""What a calibration hands to the resampling driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from modetest_jax._kernels.samples import Batch, Floats
from modetest_jax._kernels.tables import Table


@dataclass(frozen=True)
class Null:
    """A way to draw resamples for each row of a batch, in the batch's units."""

    table: Table | None
    bandwidth: Floats | None = None
    inflate: bool = False
    sampler: Callable[[Any, Any], Any] | None = None  # (tests, streams) -> sorted resamples
    spoiled: Any = None  # The sampler marks here the rows for which it drew NaN or inf.


class Calibration(ABC):
    """The base of the calibrations that `modetest` accepts."""

    _needs_exact_length: ClassVar[bool] = False  # Users' functions cannot skip padding.
    _uses_support: ClassVar[bool] = False
    _unimodal: ClassVar[bool] = False

    @abstractmethod
    def _fit(self, batch: Batch, k: int) -> Null: ...
