"""The base class of the calibrations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, NamedTuple

from modetest_jax._arrays import Floats
from modetest_jax._resampling.null import Null
from modetest_jax._samples.batch import Batch


class Anatomy(NamedTuple):
    """The parts of one fitted density, in data units; `NullDensity` describes them."""

    turning_points: Floats
    heights: Floats
    curvatures: Floats
    varsigma: Floats
    plugin_bandwidth: float
    integral: float
    pdf: Callable[[Floats], Floats]  # By its formula, at 1-D points.


class Calibration(ABC):
    """The base of the calibrations that `modetest` accepts.

    A subclass's name and fields are hashed into the file names of study
    checkpoints, so changing either would orphan stored cells.
    """

    _title: ClassVar[str] = "given"  # For messages.
    _needs_exact_length: ClassVar[bool] = False  # Users' functions cannot skip padding.
    _uses_support: ClassVar[bool] = False
    _unimodal: ClassVar[bool] = False
    _has_k_modes: ClassVar[bool] = False  # It never has more.
    # If not, it has one shape for every sample, rounded or not, and tests may share its resamples.
    _follows_the_data: ClassVar[bool] = True

    @abstractmethod
    def _fit(self, batch: Batch, k: int) -> Null: ...

    @property
    def _geometries(self) -> tuple[str, ...]:
        """The names of those that it can be fitted on."""
        return ("line",)

    def _null(self, batch: Batch, k: int) -> Null:
        return replace(self._fit(batch, k), has_k_modes=self._has_k_modes)

    def _needs_values(self) -> bool:
        """Whether it cannot work from the counts of a histogram."""
        return self._needs_exact_length

    def _fit_and_dissect(self, batch: Batch, k: int) -> tuple[Null, Anatomy | None]:
        """For a batch of one sample: also its parts, if it has more to show than a table."""
        return self._fit(batch, k), None
