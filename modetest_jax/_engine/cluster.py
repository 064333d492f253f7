"""Jobs on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from distributed import Client, Future

J = TypeVar("J")
R = TypeVar("R")

_JOBS_A_THREAD = 3  # Enough that none waits, and few enough that input is not all in memory.
_FEWEST_THREADS = 2  # A cluster may still be starting its workers.


def check_client(client: object) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}.")


def on_cluster(
    client: "Client", submit: "Callable[[J], Future[R]]", jobs: Iterable[J]
) -> Iterator[tuple[J, R]]:
    """(job, result) as they finish."""
    from distributed import as_completed

    waiting = iter(jobs)
    running: dict[Future[R], J] = {}
    finished = as_completed(loop=client.loop)

    def start(count: int) -> None:
        for job in itertools.islice(waiting, count):
            future = submit(job)
            running[future] = job
            finished.add(future)

    try:
        start(_JOBS_A_THREAD * max(_FEWEST_THREADS, sum(client.nthreads().values())))
        for future in finished:
            yield running[future], future.result()
            del running[future]
            start(1)
    finally:
        client.cancel(list(running))
