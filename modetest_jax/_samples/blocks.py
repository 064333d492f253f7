"""Numbered samples that can be read a block at a time."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._samples.conversion import to_floats

if TYPE_CHECKING:
    import pandas as pd
    from dask.delayed import Delayed

Read = Callable[[Indices], Floats]  # From increasing positions to `Block.values`.
Labels: TypeAlias = "list[Hashable] | list[str] | np.ndarray | pd.Index"  # A name for each sample.
Keep = Callable[["Delayed"], Floats]  # Computes a Dask value, here or on a cluster.
Panels = Callable[[Indices, Keep], Iterator[tuple[Indices, Read]]]


def compute_here(lazy: "Delayed") -> Floats:
    return lazy.compute()


class Block(NamedTuple):
    """Some samples of a source, as they were given."""

    values: Floats  # (rows, longest), padded with NaN. It is lazy if a cluster keeps it.
    lengths: Indices
    positions: Indices  # In the source. A sample's random numbers depend on its position.
    counts: Floats | None = None  # How often each of `values` occurs; `lengths` are the totals.
    edges: Floats | None = None  # Of the bins whose centres are `values`.
    weights: Floats | None = None
    subjects: Floats | None = None  # A number for each label.

    def without_zero_weights(self) -> "Block":
        if self.weights is None or self.weights.all():
            return self
        is_zero = self.weights == 0
        is_zero &= np.arange(is_zero.shape[1]) < self.lengths[:, None]
        values = np.where(is_zero, np.nan, to_floats(self.values))
        return self._replace(values=values, lengths=self.lengths - is_zero.sum(1))


class Axes(NamedTuple):
    """The names and coordinates of a batch's dimensions."""

    dims: tuple[Hashable, ...]
    coords: Mapping[Hashable, object]
    by_group: bool = False  # The last is a column of the frame, whose index is then the first.


@dataclass(frozen=True)
class Source:
    """The user's samples, numbered, and a way to read any block of them."""

    shape: tuple[int, ...]  # Of the results; () for one sample.
    lengths: Indices
    read: Read
    labels: "Labels | None" = None
    unreadable: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    read_counts: Read | None = None
    edges: Floats | None = None
    axes: Axes | None = None
    # Where reading a few samples costs as much as reading many, it loads many at a time.
    in_panels: Panels | None = None
    companions: Mapping[str, Read] = field(default_factory=dict)  # Of "weights" and "subjects".

    @classmethod
    def of_panels(cls, shape: tuple[int, ...], lengths: Indices, in_panels: Panels) -> "Source":
        def read(positions: Indices) -> Floats:
            values = np.full((len(positions), lengths[positions].max()), np.nan)
            for rows, read_panel in in_panels(positions, compute_here):
                part = read_panel(rows)
                values[np.searchsorted(positions, rows), : part.shape[1]] = part
            return values

        return cls(shape, lengths, read, in_panels=in_panels)

    @property
    def alone(self) -> bool:
        return self.shape == ()

    @property
    def size(self) -> int:
        return len(self.lengths)

    @property
    def n_values(self) -> float:
        return float(self.lengths.sum(dtype=float))

    def panels(self, positions: Indices, keep: Keep) -> Iterator[tuple[Indices, "Source"]]:
        """Parts of `positions`, each with a source that reads its blocks cheaply."""
        if self.in_panels is None:
            yield positions, self
        elif len(positions):
            for rows, read in self.in_panels(positions, keep):
                yield rows, replace(self, read=read, in_panels=None)

    def changed(self, change: Callable[[Floats, Indices], Floats]) -> "Source":
        """With `change(values, positions)` applied to each block as it is read."""

        def after(read: Read) -> Read:
            def changed_read(positions: Indices) -> Floats:
                values = read(positions)
                if isinstance(values, np.ndarray):
                    return change(values, positions)
                from dask.delayed import delayed

                return delayed(change)(values, positions)

            return changed_read

        def in_panels(positions: Indices, keep: Keep) -> Iterator[tuple[Indices, Read]]:
            return ((rows, after(part.read)) for rows, part in self.panels(positions, keep))

        return replace(self, read=after(self.read), in_panels=self.in_panels and in_panels)

    def block(self, positions: Indices) -> Block:
        if len(positions) == 0:
            return Block(np.empty((0, 0)), self.lengths[positions], positions)
        counts = None if self.read_counts is None else self.read_counts(positions)
        others = {name: read(positions) for name, read in self.companions.items()}
        lengths = self.lengths[positions]
        return Block(self.read(positions), lengths, positions, counts, self.edges, **others)

    def loaded(self) -> "Source":
        """A lone sample is read once, however often it is asked for."""
        if not self.alone:
            return self
        values = self.read(np.arange(1))
        return replace(self, read=lambda _: values, in_panels=None)

    def lone_block(self) -> Block:
        """A copy of the only sample, which the caller's later changes cannot reach."""
        block = self.block(np.arange(1))
        others = {name: np.array(getattr(block, name)) for name in self.companions}
        return block._replace(values=np.array(to_floats(block.values)), **others)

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
