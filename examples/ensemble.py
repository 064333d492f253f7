"""Where does a forecast ensemble split in two?

The ensemble is made up: a front lies at 5° east in half of the members, and at 12° in the others.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import modetest_jax as mt

rng = np.random.default_rng(0)
lat, lon = np.arange(40, 56), np.arange(-5, 25)
front = np.where(np.arange(60) % 2, 5, 12)[:, None, None] + 0.4 * (lat[:, None] - 48)
values = 8 + 4 * np.tanh(lon - front) + rng.normal(size=(60, len(lat), len(lon)))
temperature = xr.DataArray(values, {"lat": lat, "lon": lon}, ("member", "lat", "lon"))

maps = mt.screen(temperature.chunk(lat=8), dim="member", rng=0).to_xarray()
print(f"The ensemble splits in {int(maps.rejected.sum())} of {maps.rejected.size} grid cells.")

figure, axes = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
maps.statistic.rename("excess mass").plot(ax=axes[0])
maps.rejected.plot(ax=axes[1], cmap="Blues", add_colorbar=False)
axes[1].set_title("two modes, at a false discovery rate of 0.05", fontsize="medium")
figure.savefig("ensemble.png", dpi=80)
