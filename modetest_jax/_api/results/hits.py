"""The table of a screen's hits: where their modes are, and how large."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._api.reporting import placement_names, report_unsound
from modetest_jax._arrays import Indices, Seeds
from modetest_jax._engine.gathering import map_blocks
from modetest_jax._engine.hit_task import BlockHits, Hits
from modetest_jax._engine.options import Options
from modetest_jax._engine.plan import ENOUGH_EXCEEDANCES, Plan
from modetest_jax._engine.progress import ignore, progress_bar
from modetest_jax._engine.splitting import Splitting
from modetest_jax._runtime.devices import running
from modetest_jax._runtime.records import put_rows, take_rows, zeros_like
from modetest_jax._samples.blocks import Source
from modetest_jax._tidy import SHOWN_ROWS, Row, Table
from modetest_jax._wording import plural

_COLUMNS = [
    "name",
    "qvalue",
    "n_modes",
    "mode",
    "share",
    "cut_point",
    "valley_depth",
    "excess_mass",
    "placement",
]


class HitTable(Table):
    """A row for each mode of each hit; `ScreenResult.locate` describes the columns."""

    def _text(self, value: object) -> str:
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    def __repr__(self) -> str:
        return "\n".join(self._lines(SHOWN_ROWS))


@dataclass(frozen=True)
class Screened:
    """What a screen keeps in order to read its hits again. It does not copy the data."""

    source: Source
    plan: Plan
    checksums: Seeds

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """A pickled result holds no data."""
        return type(None), ()

    def __deepcopy__(self, memo: dict[int, object]) -> "Screened":
        return self

    def describe(self, hits: Indices, options: Options) -> Hits:
        alpha, most = options.alpha, max(self.plan.k + 1, options.max_modes)
        splitting = Splitting.like(self.plan, alpha, math.ceil(ENOUGH_EXCEEDANCES / alpha) - 1)
        task = BlockHits(self.plan, splitting, most, options.placement)

        out = zeros_like(task(self.source.block(hits[:0]), ignore), len(hits))
        draws = self.source.lengths[hits].sum() * splitting.stage.stop
        job = running(self.plan.backend, draws, self.source.size)
        with job, progress_bar(options.progress, len(hits), "Locating", "hit") as advance:
            for rows, part in map_blocks(lambda _: task, self.source, hits):
                put_rows(out, np.searchsorted(hits, rows), part)
                advance(len(rows))
        if (out.checksum != self.checksums[hits]).any():
            raise ValueError("The data have changed since they were screened; run screen again.")
        report_unsound(out.placed.unsound, alone=False)
        if out.has_more.any():
            arguments.warn(
                f"There are more than max_modes={most} modes in "
                f"{plural(int(out.has_more.sum()), 'hit')}; the table has the strongest, "
                "and find_modes places them all."
            )
        return out


def hit_table(described: Hits, names: Sequence[Hashable], qvalues: list[float]) -> HitTable:
    rows: list[Row] = []
    placements = placement_names(described.placed)
    for hit, name in enumerate(names):
        places = take_rows(described.placed.places, np.array(hit))
        count = int(np.sum(~np.isnan(places.modes)))
        peaks, cuts = places.mode_density[: max(count, 1)], np.append(places.antimodes, np.nan)
        valleys = np.append(places.antimode_density, np.nan)[: len(peaks)]
        depths = valleys / np.minimum(peaks, np.roll(peaks, -1))  # On a circle, the last has one.
        for mode in range(max(count, 1)):
            figures = places.modes[mode], places.shares[mode], cuts[mode], depths[mode]
            cells = name, qvalues[hit], count, *map(float, figures)
            rest = float(described.excess_mass[hit]), placements[hit]
            rows.append(dict(zip(_COLUMNS, (*cells, *rest), strict=True)))
    return HitTable(rows, _COLUMNS)
