"""Open the pickles of earlier releases, which name private classes that have since changed.

A result's pickle carries `FORMAT`. One without it is from the first release, whose results had no
`period`, or from the second. Its public fields are kept as they are; what its plot and its
`robust_pvalue` need is rebuilt from the parts that it holds.
"""

import importlib
import sys
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from modetest_jax._cells.cell_grid import CellGrid
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._engine.options import Options
from modetest_jax._engine.pictures import NullPicture
from modetest_jax._engine.plan import Plan, make_plan, with_method
from modetest_jax._engine.second_opinion import SecondOpinion
from modetest_jax._geometry import Geometry
from modetest_jax._places.local_density import NormalMixture
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.prepared import PlottedSample
from modetest_jax._samples.transforms import Transform
from modetest_jax.calibrations._acr import _pdf
from modetest_jax.calibrations._acr_patches import Patches, Turn
from modetest_jax.calibrations._acr_pieces import Cap, Link

FORMAT = 1
State = dict[str, Any]  # An object's attributes, whose types are those of its release.


class Retired:
    """Stands for a class that is gone. It takes the attributes, or a named tuple's `items`."""

    items: tuple[Any, ...]

    def __new__(cls, *items: object) -> "Retired":
        self = super().__new__(cls)
        self.items = items
        return self


_OLD_NAMES: dict[str, dict[str, type]] = {
    "_api.plan": dict.fromkeys(["Plan", "_replay_null"], Retired),
    "_api.prepare": {"Cleaning": Retired},
    "_cells.ruler": {"Ruler": CellGrid},
    "_cells.tally": {"Tally": FrequencyTable},
    "_engine.adaptive": {"Adaptive": Retired},
    "_engine.driver": {"Test": Retired},
    "_engine.selection": {"Lone": Retired},
    "_engine.statistics": dict.fromkeys(
        ["CramerVonMises", "CriticalBandwidth", "Custom", "ExcessMass"], Retired
    ),
    "_engine.testing": {"Picture": Retired},
    "_excess_mass.backend": {"_Automatic": Retired},
    "_excess_mass.jax.backend": {"JaxBackend": Retired},
    "_excess_mass.numba.backend": {"NumbaBackend": Retired},
    "_kde.batches": {"find_landscape": Retired},
    "_kde.turning_points": {"Landscape": Retired},
    "_kernels.acr_density": {"Patches": Patches, "Turn": Turn},
    "_kernels.pieces": {"Cap": Cap, "Link": Link},
    "_kernels.samples": {"Batch": Retired},
    "_places.local_density": {"Bumps": NormalMixture},
    "_resampling.tables": {"Table": QuantileTable},
    "_samples.prepared": {"Shown": Retired},
    "_statistics.custom": {"Custom": Retired},
}


def _answer_to_old_names() -> None:
    """A pickle loads its result's class, and so this module, before it asks for any of them."""
    for path, names in _OLD_NAMES.items():
        name = f"modetest_jax.{path}"
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name)
        vars(module).update(names)


@dataclass(frozen=True)
class _StoredPicture:
    """A `ModePicture` whose sample and density are already worked out."""

    sample: PlottedSample
    density: NormalMixture
    bandwidth: float | None
    transform: Transform = field(default_factory=Transform)

    def sample_and_density(self, _: bool) -> tuple[PlottedSample, NormalMixture]:
        return self.sample, self.density


def _plan(old: State) -> Plan:
    test = vars(old["test"]) if "test" in old else old
    statistic, cleaning = vars(test["statistic"]), vars(old["cleaning"])
    options = Options(
        method=old["method"],
        k=test["k"],
        statistic=statistic.get("function"),
        approximate=statistic.get("approximate", False),
        calibration=test["calibration"],
        n_jitters=test["n_jitters"],
        min_mass=test.get("min_mass", 0.0),
        support=cleaning["support"],
        resolution="auto" if cleaning["resolution"] is None else cleaning["resolution"],
        spikes=cleaning["spikes"],
        nan_policy=cleaning["nan_policy"],
        period=cleaning.get("period"),
    )
    return replace(make_plan(options), seed=test["seed"])


def _null_picture(state: State) -> NullPicture:
    old = state["_picture"]
    if isinstance(old, tuple):
        plan, values, _ = old[-1].args
        block = Block(np.reshape(values, (1, -1)), np.array([np.size(values)]), np.array([0]))
    else:
        plan, block = old.plan, old.block
    return NullPicture(block, _plan(vars(plan)), state["n_resamples"])


def _second_opinion(state: State) -> SecondOpinion | None:
    old = state["_second_opinion"]
    plan = with_method(_plan(vars(old.plan)), state["method"], old.plan.k)
    return SecondOpinion.on(old.block, plan, old.n_resamples, old.alpha, old.bound)


def _mode_fields(state: State, geometry: Geometry) -> State:
    lone, values, h = state.pop("_lone", None), state.pop("_data", None), state["bandwidth"]
    spikes, picture = np.empty(0), None
    if lone is not None:
        shown, density, spikes = lone.items
        frequencies, cell_grid, _, direction = shown.items
        density = density._replace(centres=direction * density.centres)
        sample = PlottedSample(frequencies, cell_grid, geometry, direction)
        picture = _StoredPicture(sample, density, None if state["placement"] == "mass" else h)
    elif values is not None:
        sample = PlottedSample(FrequencyTable.of(values), None, geometry, 1.0)
        ones = np.ones((1, len(values)))
        picture = _StoredPicture(sample, NormalMixture(values[None], ones / ones.size, h * ones), h)
    return {"_spikes": spikes, "_picture": picture}


def _formula(state: State, geometry: Geometry) -> partial[np.ndarray]:
    """For g's density."""
    old, patches, h = state["_exact"].args
    if "period" not in state:  # It counted modes, not turning points.
        patches = patches._replace(n_turns=2 * patches.n_turns - 1)
    batch = Batch(geometry, old.x, old.n, old.centre, old.scale, np.ones(1))
    batch = replace(batch, counts=vars(old).get("counts"))
    return partial(_pdf, batch, patches, h)


def _upgraded(state: State) -> State:
    geometry = Options(period=state.get("period")).geometry
    if "_table" in state:
        formula = state["_exact"] and _formula(state, geometry)
        return state | {"_table": QuantileTable(*state["_table"]), "_exact": formula}
    state["_geometry"] = geometry
    if state.get("_picture") is not None:
        state["_picture"] = _null_picture(state)
    if state.get("_second_opinion") is not None:
        state["_second_opinion"] = _second_opinion(state)
    if "period" not in state and np.ndim(state["status"]):  # A column came later.
        added = (
            {"placement": "critical-bandwidth"} if "modes" in state else {"pvalue_bound": np.nan}
        )
        state |= {name: np.full(np.shape(state["status"]), value) for name, value in added.items()}
    if "modes" in state:
        state |= _mode_fields(state, geometry)
    return state


class Versioned:
    """A base for results, which stamps their pickles and upgrades older ones."""

    def __getstate__(self) -> State:
        return vars(self) | {"_format": FORMAT}

    def __setstate__(self, state: State) -> None:
        version = state.pop("_format", 0)
        if version > FORMAT:
            raise ValueError("This result was pickled by a later modetest_jax; upgrade to open it.")
        vars(self).update(state if version == FORMAT else _upgraded(state))


_answer_to_old_names()
