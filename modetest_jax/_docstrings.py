"""Fill in docstrings, so that an argument or a field that is shared is described once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_SECTION = r"(?=\n\n[A-Z]\w+:\n)"


def entries(doc: str, heading: str) -> dict[str, str]:
    """The text for each name in a section such as `Args:`."""
    for section in re.split(_SECTION, doc):
        if section.startswith(f"\n\n{heading}:\n"):
            items = (item.split(":", 1) for item in re.split(r"\n {4}(?=[\w*])", section)[1:])
            return {name: " ".join(text.split()) for name, text in items}
    return {}


def filled_in(doc: str, heading: str, names: Iterable[str], shared: Mapping[str, str]) -> str:
    """The docstring, whose section has each of `names`: in its own words, or else the `shared`."""
    texts = {**shared, **entries(doc, heading)}
    lines = [
        textwrap.fill(
            f"{name}: {texts[name]}",
            width=92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name in names
        if name in texts
    ]
    start, *sections = re.split(_SECTION, doc)
    others = [section for section in sections if not section.startswith(f"\n\n{heading}:\n")]
    return "\n".join([f"{start}\n\n{heading}:", *lines]) + "".join(others)


def described(shared: Mapping[str, str]) -> Callable[[F], F]:
    """For a function: the arguments that it does not describe itself take the `shared` text."""

    def decorate(function: F) -> F:
        names = inspect.signature(function).parameters
        function.__doc__ = filled_in(inspect.getdoc(function) or "", "Args", names, shared)
        return function

    return decorate


def inherit_attributes(cls: type) -> None:
    """Add the `Attributes:` of a class's bases to its own."""
    doc = inspect.cleandoc(cls.__doc__ or "")
    shared: dict[str, str] = {}
    for base in cls.__bases__:
        shared = entries(inspect.cleandoc(base.__doc__ or ""), "Attributes") | shared
    names = entries(doc, "Attributes") | shared
    cls.__doc__ = filled_in(doc, "Attributes", names, shared)
