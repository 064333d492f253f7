"""Clock times in a text table, such as 23:15 or 9:05:30 pm, as hours."""

import re

NOTE = "Clock times were read as hours."
HOURS_A_DAY = 24

_DIGITS = 12
_TIME = re.compile(
    r"(?<![^\s,;|\"])(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(:(?P<second>[0-5]\d))?"
    r"( ?(?P<half>[ap])\.?m\.?)?(?![^\s,;|\"])",
    re.IGNORECASE,
)


def as_hours(text: str, decimal: str) -> str:
    def in_hours(time: re.Match[str]) -> str:
        hour = int(time["hour"])
        if time["half"]:
            hour = hour % 12 + (12 if time["half"].lower() == "p" else 0)
        hours = hour + int(time["minute"]) / 60 + int(time["second"] or 0) / 3600
        return f"{hours:.{_DIGITS}f}".replace(".", decimal)

    return _TIME.sub(in_hours, text)
