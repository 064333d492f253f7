"""Optional dependencies, imported when they are used."""

import contextlib
from collections.abc import Iterator

_EXTRAS = {
    "pandas": "pandas",
    "matplotlib": "plot",
    "openpyxl": "xlsx",
    "anndata": "anndata",
    "xarray": "xarray",
    "pyreadstat": "readstat",
}


@contextlib.contextmanager
def needing(package: str) -> Iterator[None]:
    """Around an import of `package`: if it fails, say what to install."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"This needs {package}: run `pip install {package}`, "
            f"or install modetest-jax with its [{_EXTRAS[package]}] extra."
        ) from error
