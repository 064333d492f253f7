"""Colours and axes that all plots share."""

from typing import Any

from modetest_jax._extras import require

# Okabe and Ito's palette, which survives the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, SKY, PINK = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
)
PALETTE = (BLUE, RED, GREEN, ORANGE, SKY, PINK, "#000000")
GREY = "#CCCCCC"


def get_axes(ax: Any, count: int = 1) -> list[Any]:
    """The caller's axes, or `count` new ones side by side."""
    if ax is not None:
        return list(ax) if hasattr(ax, "__len__") else [ax]
    size = (5.5 * count + 0.5, 4)
    _, axes = require("matplotlib.pyplot").subplots(
        1, count, figsize=size, layout="constrained", squeeze=False
    )
    return list(axes[0])


def label(ax: Any, title: str, x: str, y: str) -> Any:
    """Names come from users' files, so they are never parsed as mathematics."""
    ax.set_title(title, parse_math=False, fontsize="medium")
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    return ax


def legend_below(ax: Any, columns: int, **options: Any) -> None:
    """Outside the axes, where it cannot cover data."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
    legend = ax.legend(
        ncols=columns, frameon=False, fontsize="small", columnspacing=1, **place, **options
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
