"""The progress bar."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from modetest_jax import _arguments as arguments
from modetest_jax._runtime.jobs import is_watched

Advance = Callable[[int], object]

_PATIENCE = 2  # Seconds before a bar that nobody asked for appears.
_LONGEST_COUNT = 9999  # Larger totals are shown as 10.0k and the like.


def ignore(_: int) -> None:
    """Progress that nobody is watching."""


@contextlib.contextmanager
def progress_bar(
    progress: arguments.Progress, total: int | None, label: str, unit: str = "resample"
) -> Iterator[Advance]:
    """With "auto", the bar shows only in a terminal or notebook, and only on long runs."""
    automatic = progress == "auto"
    if not (is_watched() if automatic else progress):
        yield ignore
        return
    from tqdm import tqdm

    lock = threading.Lock()
    with tqdm(
        total=total,
        desc=label,
        unit=unit,
        delay=_PATIENCE if automatic else 0,
        unit_scale=not total or total > _LONGEST_COUNT,
        leave=False,
    ) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance
