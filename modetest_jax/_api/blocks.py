"""Run a task over the blocks of a source: on this machine's threads, or on a Dask cluster."""

import contextlib
import itertools
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modetest_jax._api import arguments
from modetest_jax._api.prepare import EMPTY_SUPPORT, OK
from modetest_jax._api.sources import Source
from modetest_jax._kernels.batching import in_parallel, thread_count
from modetest_jax._kernels.programs import on_accelerator
from modetest_jax._kernels.samples import Indices

Columns = dict[str, Any]  # Arrays with a row for each sample.
Advance = Callable[[int], object]
Task = Callable[[Any, Indices, Indices, Advance], Columns]  # (raw, lengths, positions, advance)

BLOCK_VALUES = 2**19
BLOCK_ROWS = 256


def ignore(_: int) -> None:
    """Progress that nobody is watching."""


@contextlib.contextmanager
def progress_bar(
    progress: Any, total: int | None, label: str, unit: str = "resample"
) -> Iterator[Advance]:
    """With "auto", the bar shows only in a terminal or notebook, and after two seconds."""
    automatic = arguments.choice("progress", progress, ("auto", True, False)) == "auto"
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if automatic else progress):
        yield ignore
        return
    from tqdm import tqdm

    lock = threading.Lock()
    options = {
        "delay": 2 if automatic else 0,
        "unit_scale": (total or 10**4) > 9999,
        "leave": False,
    }
    with tqdm(total=total, desc=label, unit=unit, **options) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance


def check_client(client: Any) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}.")


def on_cluster(
    client: Any, submit: Callable[[Any], Any], jobs: list[Any]
) -> Iterator[tuple[Any, Any]]:
    """(job, result) as they finish, with few jobs in flight so that input is not all in memory."""
    from distributed import as_completed

    waiting, running, finished = iter(jobs), {}, as_completed(loop=client.loop)

    def start(count: int) -> None:
        for job in itertools.islice(waiting, count):
            future = submit(job)
            running[future] = job
            finished.add(future)

    try:
        start(3 * max(2, sum(client.nthreads().values())))
        for future in finished:
            yield running[future], future.result()
            del running[future]
            start(1)
    finally:
        client.cancel(list(running))


def map_blocks(
    task: Callable[[Indices], Task],
    source: Source,
    positions: Indices,
    advance: Advance = ignore,
    client: Any = None,
    work: int = 0,
) -> Iterator[tuple[Indices, Columns]]:
    """Run `task(block)` on each block of `positions`; a sample is `work` units of progress."""
    boost = 16 if on_accelerator() else 1
    blocks = source.blocks(positions, boost * BLOCK_VALUES, boost * BLOCK_ROWS)

    def here(block: Indices) -> tuple[Indices, Columns]:
        return block, task(block)(source.read(block), source.lengths[block], block, advance)

    def submit(block: Indices) -> Any:
        from dask import delayed

        job = delayed(task(block), pure=False)
        return client.compute(job(source.read(block), source.lengths[block], block, ignore))

    if client is not None:
        for block, columns in on_cluster(client, submit, blocks):
            advance(len(block) * work)
            yield block, columns
    elif len(blocks) >= 4 * thread_count() and not on_accelerator():
        yield from in_parallel(here, blocks)  # Also spreads the work between the kernels.
    else:
        yield from map(here, blocks)


def empty_columns(task: Task, size: int) -> Columns:
    """Room for the results of `task` on `size` samples."""
    none = np.empty(0, np.intp)
    blank = task(np.empty((0, 2)), none, none, ignore)
    return {name: np.empty((size, *part.shape[1:]), part.dtype) for name, part in blank.items()}


def gather(task: Task, source: Source, advance: Advance = ignore) -> Columns:
    """Run `task` on every sample, and join the results."""
    size = len(source.lengths)
    out = empty_columns(task, size)
    for block, columns in map_blocks(lambda _: task, source, np.arange(size), advance):
        for name, part in columns.items():
            out[name][block] = part
    return out


def report(status: NDArray[np.object_], source: Source) -> None:
    """Give one warning for all the samples whose status is not "ok"."""
    status[source.unreadable] = "not numeric"
    if source.shape == () and EMPTY_SUPPORT in status[0]:
        raise ValueError("The support holds no data; pass (low, high) in the units of the data.")
    flagged = status[status != OK]
    if source.shape == () and len(flagged):
        advice = (
            "; pass spikes='exclude' to test the rest" if flagged[0].startswith("spike") else ""
        )
        arguments.warn(f"Status of the sample: {flagged[0]}{advice}.")
    elif len(flagged):
        kinds = Counter(
            "a spike" if s.startswith("spike") else s.split("; spike")[0] for s in flagged
        )
        reasons = ", ".join(f"{reason} [{count:,}]" for reason, count in kinds.most_common())
        arguments.warn(f"{len(flagged):,} of {len(status):,} samples are flagged: {reasons}.")


def shaped(values: NDArray[Any], source: Source) -> Any:
    """A column in the shape of the batch; for one sample, its only entry."""
    if source.shape == ():
        return values.item() if values.ndim == 1 else values[0]
    return values.reshape(source.shape + values.shape[1:])
