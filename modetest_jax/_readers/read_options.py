"""The options for reading a file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    skip_footer: int | None = None
    na: Sequence[str] = ()
    sheet: str | None = None
    layer: str | None = None
    period: float | None = None

    def allow(self, kind: str, *allowed: str) -> None:
        """Refuse the flags that cannot apply to this `kind` of file. Two apply to all."""
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name not in (*allowed, "na", "period") and value != option.default:
                flag = ("no-" if value is False else "") + option.name.replace("_", "-")
                raise ValueError(f"--{flag} does not apply to {kind}; leave it out.")
