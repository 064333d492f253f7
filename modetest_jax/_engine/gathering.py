"""Run a task over the blocks of a source: on this machine's threads, or on a Dask cluster."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from modetest_jax._arguments import BackendName
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.cluster import on_cluster
from modetest_jax._engine.progress import Advance, ignore
from modetest_jax._runtime import jobs
from modetest_jax._runtime.devices import on_accelerator, running
from modetest_jax._runtime.records import put_rows, zeros_like
from modetest_jax._runtime.threads import in_parallel, thread_count
from modetest_jax._samples.blocks import Block, Keep, Source, compute_here

if TYPE_CHECKING:
    from distributed import Client, Future

R = TypeVar("R")
Task = Callable[[Block, Advance], R]  # It returns a record with a row for each sample.

BLOCK_VALUES = 2**19
BLOCK_ROWS = 2048
_FEWEST_ROWS = 256  # Smaller blocks would balance the threads better, but each has a fixed cost.
# An accelerator's chunks are larger, so its blocks must be.
_DEVICE_BOOST, _DEVICE_ROWS_BOOST = 16, 8
_BLOCKS_A_THREAD = 4  # With fewer, threads balance better inside each block.


class _Part(NamedTuple):
    rows: Indices
    source: Source


def _run_remotely(
    backend: BackendName, draws: float, blocks: float, task: Task[R], block: Block, values: Floats
) -> R:
    """It is one of so many `blocks`, which make so many `draws` in all."""
    with running(backend, draws, math.inf), jobs.repeated(blocks):
        return task(block._replace(values=values), ignore)


def map_blocks(
    task_for: Callable[[Indices], Task[R]],
    source: Source,
    positions: Indices,
    advance: Advance = ignore,
    client: "Client | None" = None,
    work: int = 0,
) -> Iterator[tuple[Indices, R]]:
    """Run `task_for(rows)` on each block of `positions`; a sample is `work` units of progress."""
    boost = _DEVICE_BOOST if on_accelerator() else 1
    most_rows = BLOCK_ROWS * (_DEVICE_ROWS_BOOST if on_accelerator() else 1)

    def blocks_of(keep: Keep) -> Iterator[list[_Part]]:
        for panel, loaded in source.panels(positions, keep):
            even = max(_FEWEST_ROWS, len(panel) // (_BLOCKS_A_THREAD * thread_count()))
            blocks = source.split(panel, boost * BLOCK_VALUES, min(most_rows, boost * even))
            yield [_Part(rows, loaded) for rows in blocks]

    def here(part: _Part) -> tuple[Indices, R]:
        with jobs.repeated(len(positions) / len(part.rows)):
            return part.rows, task_for(part.rows)(part.source.block(part.rows), advance)

    if client is not None:
        from dask.delayed import delayed

        def submit(part: _Part) -> "Future[R]":
            block = part.source.block(part.rows)  # Its values go apart, since they may be lazy.
            draws = float(source.lengths[positions].sum()) * work
            where = jobs.current().backend, draws, len(positions) / len(part.rows)
            run = partial(
                _run_remotely, *where, task_for(part.rows), block._replace(values=np.empty(0))
            )
            return client.compute(delayed(run, pure=False)(block.values))

        parts = itertools.chain.from_iterable(blocks_of(client.persist))
        for part, result in on_cluster(client, submit, parts):
            advance(len(part.rows) * work)
            yield part.rows, result
        return
    for panel in blocks_of(compute_here):
        if len(panel) >= _BLOCKS_A_THREAD * thread_count() and not on_accelerator():
            yield from in_parallel(here, panel)  # Also spreads the work between the kernels.
        else:
            yield from map(here, panel)


def empty_results(task: Task[R], source: Source) -> R:
    """Zeros in the form of the task's results on every sample."""
    no_samples = source.block(np.empty(0, np.intp))
    return zeros_like(task(no_samples, ignore), source.size)


def gather(task: Task[R], source: Source, advance: Advance = ignore) -> R:
    """Run `task` on every sample, and join the results."""
    positions = np.arange(source.size)
    if source.alone:
        return task(source.block(positions), advance)
    out = empty_results(task, source)
    for rows, result in map_blocks(lambda _: task, source, positions, advance):
        put_rows(out, rows, result)
    return out
