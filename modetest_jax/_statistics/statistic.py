"""The base class of the test statistics."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.rows import Resampler, Rows, Samples
from modetest_jax._samples.batch import Batch


class Band(NamedTuple):
    """For each row, the values between which a statistic must be exact.

    A p-value needs only the side of the observed value that a resample falls on,
    so outside the band any value on the correct side will do.
    """

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Statistic(ABC):
    """A number for each of many rows, which is large against the null."""

    approximate: bool = False

    name: ClassVar[str]
    in_data_units: ClassVar[bool] = False  # It is a length, to be scaled back for the result.
    uses_support: ClassVar[bool] = False
    needs_exact_length: ClassVar[bool] = False  # It cannot skip padding.
    # It ignores location and scale and is never fitted, so tests may share its null values.
    shape_alone: ClassVar[bool] = False
    has_modal_interval: ClassVar[bool] = False
    takes_cells: ClassVar[bool] = False  # If not, the values of a short tied sample are jittered.

    @abstractmethod
    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats: ...

    @property
    def speed(self) -> int:
        """How many times the usual number of resamples it gets through in a round."""
        return 1

    def fitted(self, resampler: Resampler, tests: Indices, k: int) -> "Statistic":
        """The statistic to use on these `tests` of the resampler's batch."""
        return self

    def of_samples(self, batch: Batch, k: int) -> Floats:
        """Its value on the samples themselves, which others may already have worked out."""
        return self(Samples.of(batch), k)

    def excess_masses(self, batch: Batch, k: int, observed: Floats) -> Floats | None:
        """The samples' plain ones, if it is a kind of excess mass; `observed` are its own."""
        return None

    def modal_interval(self, batch: Batch) -> Floats:
        """(rows, 2) in the batch's units, if it `has_modal_interval`."""
        raise NotImplementedError
