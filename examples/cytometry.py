"""Count the populations in every channel of an FCS file, and gate the events between them.

    python examples/cytometry.py [FILE.fcs]

Without a file, it makes one up.
"""

import sys

import flowio
import matplotlib.pyplot as plt
import numpy as np

import modetest_jax as mt


def made_up(path, events=1000):
    rng = np.random.default_rng(0)
    kind = rng.choice(3, events, p=[0.5, 0.3, 0.2])
    brightness = np.array([[3e4, 50, 40], [3e4, 9000, 40], [3e4, 1200, 4000]])[kind]
    signal = brightness * rng.lognormal(0, 0.25, brightness.shape) + rng.normal(0, 60, (events, 3))
    with open(path, "wb") as file:
        channels, markers = ["FSC-A", "PE-A", "APC-A"], ["", "CD4", "CD14"]
        flowio.create_fcs(file, signal.ravel().tolist(), channels, markers)
    return path


path = sys.argv[1] if sys.argv[1:] else made_up("made_up.fcs")
channels = mt.read_fcs(path, transform="arcsinh", cofactor=150)

figure, axes = plt.subplots(
    1, len(channels), figsize=(4 * len(channels), 3.6), layout="constrained"
)
for ax, (name, values) in zip(np.ravel(axes), channels.items(), strict=True):
    found = mt.select_modes(values, method="robust", min_mass=0.005, rng=0)
    gates = found.assign(values)
    print(f"{name}: cuts at {found.antimodes.round(2)}, events {np.bincount(gates)}")
    found.plot(ax).set_xlabel(name)
figure.savefig("cytometry.png", dpi=80)
