"""A study's finished cells on disk: one JSON file each, named by a hash of its settings."""

import dataclasses
import functools
import hashlib
import json
import os
import types
from pathlib import Path
from typing import TypeAlias, TypedDict

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._files import replacing

FORMAT, VERSION = "modetest-jax-study", 1
# It rises when results are corrected. Revision 2 tests ties as cells, and 3 infers those anew.
REVISION = 3

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | None"


class Settings(TypedDict):
    """Everything that a cell's p-values depend on. Its keys are part of the stored format."""

    model: str
    draws: str  # A digest of some draws, which tells models of one name apart.
    n: int
    k: int
    options: Json
    replications: int
    n_resamples: int
    stop_at: int | None
    seed: str


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def describe(value: object) -> Json:
    """JSON that is the same in every process, and changes when an option or its code does."""
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    if isinstance(value, dict):
        return {str(name): describe(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if hasattr(value, "tolist"):
        return describe(value.tolist())
    if dataclasses.is_dataclass(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        return {type(value).__name__: describe(fields)}
    if isinstance(value, functools.partial):
        return describe([value.func, value.args, value.keywords])
    if isinstance(value, types.CodeType):
        return describe([digest(value.co_code), value.co_consts, value.co_names])
    function = getattr(value, "__wrapped__", value)
    if isinstance(function, types.FunctionType):
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        enclosed = [item for item in enclosed if item is not value]
        body = json.dumps(describe([function.__code__, function.__defaults__, enclosed]))
        return f"{function.__qualname__}:{digest(body.encode())}"
    return type(value).__qualname__


class Checkpoint:
    """A directory of a study's finished cells."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)

    def _read(self, name: str, field: str, optional: bool = False) -> Json:
        path = self.directory / name
        if not path.exists():
            return None
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            known, version = content["format"] == FORMAT, content["version"]
            if known and version == VERSION:
                return content.get(field) if optional else content[field]
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise ValueError(f"{path} is damaged or is not part of a study; move it away.")
        raise ValueError(f"{path} has format version {version}; upgrade modetest-jax to read it.")

    def _write(self, name: str, **fields: object) -> None:
        text = json.dumps({"format": FORMAT, "version": VERSION, **fields}, allow_nan=False)
        with replacing(self.directory / name) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def default_seed(self, fresh: int) -> int:
        """The seed that an unseeded study began with, so that it resumes the same."""
        stored = self._read("study.json", "seed")
        if stored is not None:
            return int(str(stored))
        self._write("study.json", seed=str(fresh))
        return fresh

    @staticmethod
    def _name(settings: Settings) -> str:
        return f"cell-{digest(json.dumps(settings, sort_keys=True).encode())}.json"

    def load(self, settings: Settings) -> Floats | None:
        pvalues = self._read(self._name(settings), "pvalues")
        return None if pvalues is None else np.array(pvalues, float)

    def revision(self, settings: Settings) -> int:
        """That of a stored cell. The first had none."""
        return int(str(self._read(self._name(settings), "revision", True) or 1))

    def save(self, settings: Settings, pvalues: Floats) -> None:
        listed = np.where(np.isnan(pvalues), np.array(None), pvalues).tolist()
        self._write(self._name(settings), settings=settings, pvalues=listed, revision=REVISION)
