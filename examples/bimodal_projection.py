"""Find the most bimodal projection of multivariate data by gradient ascent.

The p-value must come from held-out data. The search picks, among all directions,
the one whose sample looks most bimodal, while the test's null distribution is
that of one direction chosen in advance. On the half that was searched, even pure
noise therefore gives a tiny p-value. The other half had no say in the direction,
so there the test is an ordinary one.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import modetest_jax as mt

STEPS, STARTS = 100, 24
optimiser = optax.adam(optax.cosine_decay_schedule(0.15, STEPS))


@jax.jit
def best_direction(data, starts):
    def loss(direction):
        return -mt.functional.excess_mass(data @ direction)

    def step(state, _):
        direction, memory = state
        update, memory = optimiser.update(jax.grad(loss)(direction), memory)
        direction = optax.apply_updates(direction, update)
        return (direction / jnp.linalg.norm(direction), memory), None

    def climb(start):
        return jax.lax.scan(step, (start, optimiser.init(start)), length=STEPS)[0][0]

    directions = jax.vmap(climb)(starts)
    return directions[jnp.argmin(jax.vmap(loss)(directions))]


rng = np.random.default_rng(0)
noise = rng.normal(size=(400, 5))
clusters = noise.copy()
clusters[:, 0] = 0.35 * noise[:, 0] + rng.choice([-1, 1], len(noise))
starts = rng.normal(size=(STARTS, 5))

for name, data in (("pure noise", noise), ("with clusters", clusters)):
    searched, held_out = data[:200], data[200:]
    direction = np.asarray(best_direction(searched, starts))
    print(f"Direction, {name}: {direction.round(2)}")
    for half, values in (("Searched", searched), ("Held-out", held_out)):
        print(f"  {half} half, {name}: p = {mt.modetest(values @ direction, rng=0).pvalue:.3f}")
