"""Optional dependencies, imported when they are used."""

import importlib
from typing import Any

_EXTRAS = {"pandas": "pandas", "matplotlib": "plot", "pyarrow": "parquet", "openpyxl": "xlsx"}


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}: run `pip install {package}`, "
            f"or install modetest-jax with its [{_EXTRAS[package]}] extra."
        ) from error
