"""A statistic that a user writes as a JAX function of one sorted sample, in data units, and k."""

from collections.abc import Callable
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from modetest_jax._arrays import Array, Floats
from modetest_jax._resampling.rows import Rows
from modetest_jax._runtime.chunks import map_rows
from modetest_jax._runtime.kernels import batched, jax_only, returned
from modetest_jax._statistics.statistic import Band, Statistic

StatisticFunction = Callable[[Array, int], ArrayLike]


@dataclass(frozen=True)
class Custom(Statistic):
    """A user's own JAX function as the statistic."""

    function: StatisticFunction = field(kw_only=True)

    name = "statistic"
    needs_exact_length = True

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        fetch = rows.fetch(rows.batch.centre[rows.tests], rows.batch.scale[rows.tests])
        return map_rows(
            custom_statistic_rows, fetch, rows.all, rows.width, function=self.function, k=k
        )


@jax_only
@batched
def custom_statistic_rows(
    x: Array, n: Array, centre: Array, scale: Array, *, function: StatisticFunction, k: int
) -> Array:
    return returned(function(centre + scale * x, k), (), "statistic")
