"""One sheet with every view of a sample."""

from typing import Any

import modetest_jax as mt
from modetest_jax._extras import require
from modetest_jax._plots.results import plot_null


def overview(x: Any, name: str, counts: Any, alpha: float, max_modes: int, **options: Any) -> Any:
    """A figure that is not tied to a screen. `options` go to the tests."""
    figure = require("matplotlib.figure").Figure(figsize=(15, 8.5), layout="constrained")
    data = {"counts": counts, "nan_policy": "omit"}
    chosen = mt.select_modes(x, alpha=alpha, max_modes=max_modes, **data, **options)
    k = max(1, len(chosen.modes))
    axes = figure.subplots(2, 3)
    (chosen if len(chosen.modes) else mt.locate_modes(x, 1, **data)).plot(axes[0, 0])
    tests = ", ".join(f"k = {j}: {p:.2g}" for j, p in list(enumerate(chosen.pvalues, 1))[-5:])
    summary = f"p-values for {tests}" if tests else "no test"
    figure.suptitle(
        f"{name}: {summary}" + f" ({chosen.status})" * (chosen.status != "ok"), parse_math=False
    )

    mt.excess_mass_curves(x, k, **data).plot(axes[0, 2])
    mt.mode_tree(x, **data).plot(axes[1, 0])
    mt.mode_forest(x, rng=options["rng"], **data).plot(axes[1, 1])
    mt.sizer(x, rng=options["rng"], **data).plot(axes[1, 2])
    if len(chosen.pvalues):
        test = mt.modetest(x, max(1, len(chosen.pvalues) - 1), **data, **options)
        plot_null(test, axes[0, 1])
    else:
        axes[0, 1].set_axis_off()
    for ax in (axes[0, 0], *axes[1]):
        ax.set_xlabel(name, parse_math=False)
        ax.set_xlim(axes[0, 0].get_xlim())
    return figure
