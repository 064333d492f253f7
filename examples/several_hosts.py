"""One screen, shared among processes by `jax.distributed`.

    python examples/several_hosts.py                  # One process.
    python examples/several_hosts.py 2                # Two, on this machine's loopback address.
    python examples/several_hosts.py 8 HOST:PORT RANK # On each of eight hosts; HOST has rank 0.

Each sample has its own key, so the answer does not depend on the number of processes.
"""

import socket
import subprocess
import sys

import jax
import numpy as np
from scipy.stats import false_discovery_control

import modetest_jax as mt

SAMPLES, N = 64, 200  # The samples must divide evenly among the devices.


def read_sample(number):
    """In place of your own reader. Every eighth has two modes."""
    rng = np.random.default_rng(number)
    return rng.normal(size=N) + 5 * (number % 8 == 0) * rng.integers(2, size=N)


def test_one(number, x):
    return mt.functional.modetest(jax.random.fold_in(jax.random.key(0), number), x)


def screen():
    mesh = jax.sharding.Mesh(jax.devices(), "samples")
    split, whole = (jax.NamedSharding(mesh, spec) for spec in (jax.P("samples"), jax.P()))

    # Each process reads only the samples of its own devices.
    own = np.split(np.arange(SAMPLES), jax.process_count())[jax.process_index()]
    x = np.stack([read_sample(number) for number in own])
    rows = jax.make_array_from_process_local_data(split, (own, x))

    @jax.shard_map(mesh=mesh, in_specs=split.spec, out_specs=split.spec)
    def test_all(rows):
        return jax.lax.map(lambda row: test_one(*row), rows)

    result = jax.device_get(jax.jit(test_all, out_shardings=whole)(rows))
    if jax.process_index() == 0:
        qvalues = false_discovery_control(np.where(result.settled, result.pvalue, 1))
        print("p-values:", *(f"{pvalue:.3f}" for pvalue in result.pvalue))
        print("not settled:", np.flatnonzero(~result.settled))
        print("rejected at a false discovery rate of 0.05:", np.flatnonzero(qvalues <= 0.05))


def start_here(processes):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [sys.executable, __file__, str(processes), address]
    workers = [subprocess.Popen([*command, str(rank)]) for rank in range(processes)]
    codes = [worker.wait() for worker in workers]
    sys.exit(any(codes))


if __name__ == "__main__":
    if len(sys.argv) == 2:
        start_here(int(sys.argv[1]))
    if len(sys.argv) == 4:
        processes, address, rank = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
        jax.distributed.initialize(address, processes, rank, coordinator_bind_address=address)
    screen()
