"""The settings by which a function checks its samples and reads their ties."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from modetest_jax._samples.blocks import Block

if TYPE_CHECKING:
    from modetest_jax._geometry import Geometry
    from modetest_jax._samples.prepared import Prepared


@dataclass(frozen=True)
class Cleaning:
    """How samples are to be checked, and their ties read, before they are used."""

    geometry: "Geometry"
    nan_policy: str
    support: tuple[float, float] | None
    k: int  # They must be able to show more than this many modes.
    fewest_values: int
    resolution: float | None = 0.0  # None infers the cells.
    spikes: str | None = None  # None takes ties as they are, and looks for nothing in them.
    exact_length: bool = False
    needs_values: bool = False  # A large histogram must be written out, value by value.
    for_a_test: bool = False  # Ties that would mislead a test are reported, or refused.
    serial: bool | int = False  # The values are in time order; a number is the length of a block.

    def prepare(self, block: Block) -> "Prepared":
        return self.geometry.prepare(block.without_zero_weights(), self)
