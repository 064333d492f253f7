"""The job, which is one public call: the back end that it asked for, and where it may run.

It is kept in context variables, which the package's threads inherit.
"""

import contextlib
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from modetest_jax._arguments import BackendName

T = TypeVar("T")

_NOTICE = "modetest_jax: compiling for this job, which takes some seconds."


@dataclass
class Job:
    """What all the threads of one call share."""

    backend: BackendName = "auto"
    is_large: bool = False  # One of its steps alone repays compiling.
    has_announced: bool = False


_job: ContextVar[Job] = ContextVar("job")
_on_host = ContextVar("on_host", default=False)
has_one_sample = ContextVar("has_one_sample", default=False)
_repeats = ContextVar("repeats", default=1.0)


@contextlib.contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def current() -> Job:
    return _job.get(None) or Job()


@contextlib.contextmanager
def using(backend: BackendName = "auto") -> Iterator[None]:
    """Run a job on this back end. Inside another job, "auto" is a part of that one."""
    with setting(_job, current() if backend == "auto" else Job(backend)):
        yield


def on_host() -> contextlib.AbstractContextManager[None]:
    """Work inside this block stays off any accelerator."""
    return setting(_on_host, True)


def stays_on_host() -> bool:
    return _on_host.get() or current().backend == "numpy"


def repeated(times: float) -> contextlib.AbstractContextManager[None]:
    """The work inside this block is one of so many like parts."""
    return setting(_repeats, _repeats.get() * times)


def repeats() -> float:
    return _repeats.get()


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def announce_compiling() -> None:
    """Say it once in a job, to whoever is watching."""
    job = current()
    if not job.has_announced and is_watched():
        job.has_announced = True
        write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print  # Above a bar.
        write(_NOTICE, file=sys.stderr)
