"""Numbered samples that can be read a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import UserObject
from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.conversion import to_floats


class Block(NamedTuple):
    """Some samples of a source, as they were given."""

    values: Floats  # (rows, longest), padded with NaN. A Dask source gives a lazy array.
    lengths: Indices
    positions: Indices  # In the source. A sample's random numbers depend on its position.
    counts: Floats | None = None  # How often each of `values` occurs; `lengths` are the totals.
    edges: Floats | None = None  # Of the bins whose centres are `values`.

    def copy(self) -> "Block":
        """One that the caller's later changes cannot reach."""
        return self._replace(values=np.array(to_floats(self.values)))


@dataclass(frozen=True)
class Source:
    shape: tuple[int, ...]  # Of the results; () for one sample.
    lengths: Indices
    read: Callable[[Indices], Floats]  # From positions to `Block.values`.
    labels: UserObject = None
    unreadable: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    lazy: bool = False
    read_counts: Callable[[Indices], Floats] | None = None
    edges: Floats | None = None

    @property
    def alone(self) -> bool:
        return self.shape == ()

    @property
    def size(self) -> int:
        return len(self.lengths)

    def block(self, positions: Indices) -> Block:
        if len(positions) == 0:
            return Block(np.empty((0, 0)), self.lengths[positions], positions)
        counts = None if self.read_counts is None else self.read_counts(positions)
        return Block(self.read(positions), self.lengths[positions], positions, counts, self.edges)

    def split(self, positions: Indices, values: int, most_rows: int) -> list[Indices]:
        """Split `positions` into blocks of similar lengths that hold about `values` values."""
        lengths = self.lengths[positions]
        longest_first = np.argsort(-lengths, kind="stable")
        blocks = []
        start = 0
        while start < len(positions):
            longest = max(lengths[longest_first[start]], 1)
            rows = int(np.clip(values // longest, 1, most_rows))
            blocks.append(np.sort(positions[longest_first[start : start + rows]]))
            start += rows
        return blocks
