"""The line and the circle. Each batch carries one, which does whatever differs between them."""

from typing import TypeAlias

from modetest_jax._geometry.circle import Circle
from modetest_jax._geometry.line import Line

Geometry: TypeAlias = Line | Circle
