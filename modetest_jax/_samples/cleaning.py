"""What a function asks of its samples."""

from dataclasses import dataclass

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import NanPolicy, Support


@dataclass(frozen=True)
class Cleaning:
    nan_policy: str
    support: tuple[float, float] | None
    k: int  # They must be able to show more than this many modes.
    fewest_values: int
    resolution: float | None = 0.0  # None infers the cells.
    spikes: str | None = None  # None takes ties as they are, and looks for nothing in them.
    exact_length: bool = False
    needs_values: bool = False  # A large histogram must be written out, value by value.
    for_a_test: bool = False  # Ties that would mislead a test are reported, or refused.
    period: float | None = None  # They lie on a circle of this length.

    @classmethod
    def for_measure(
        cls, k: int, nan_policy: NanPolicy, support: Support = None, period: float | None = None
    ) -> "Cleaning":
        """For a quantity that is defined once there are more than `k` distinct values."""
        policy = arguments.choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
        ends = arguments.interval(support)
        return cls(policy, ends, k, fewest_values=k + 1, period=arguments.period(period, ends))
