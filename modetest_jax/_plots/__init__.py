"""Drawing, with Matplotlib. Results import this on demand."""

from modetest_jax._extras import needing

with needing("matplotlib"):
    import matplotlib  # noqa: F401
