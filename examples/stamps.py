"""How many kinds of paper were the 1872 Hidalgo stamps printed on?"""

import modetest_jax as mt

thickness = mt.datasets.load("stamps")
result = mt.select_modes(thickness, rng=0)
print(result)

ax = result.plot()
ax.set_xlabel("thickness (mm)")
ax.figure.savefig("stamps.png", dpi=120)
