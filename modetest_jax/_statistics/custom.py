"""A statistic that a user writes as a JAX function of one sorted sample, in data units, and k."""

from collections.abc import Callable
from dataclasses import dataclass, field

from jax import Array
from jax.typing import ArrayLike

from modetest_jax._arguments import returned
from modetest_jax._arrays import Floats
from modetest_jax._resampling.rows import Rows
from modetest_jax._runtime.chunks import map_rows
from modetest_jax._runtime.devices import chunk_rows
from modetest_jax._runtime.programs import batched
from modetest_jax._statistics.base import Band, Statistic

StatisticFunction = Callable[[Array, int], ArrayLike]


@dataclass(frozen=True)
class Custom(Statistic):
    function: StatisticFunction = field(kw_only=True)

    name = "statistic"
    needs_exact_length = True

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        fetch = rows.fetch(rows.batch.centre[rows.tests], rows.batch.scale[rows.tests])
        chunk = chunk_rows(rows.width)
        return map_rows(custom_statistic_rows, fetch, rows.all, chunk, function=self.function, k=k)


@batched
def custom_statistic_rows(
    x: Array, n: Array, centre: Array, scale: Array, *, function: StatisticFunction, k: int
) -> Array:
    return returned(function(centre + scale * x, k), (), "statistic")
