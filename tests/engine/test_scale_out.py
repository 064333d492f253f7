import json
import os
import signal
import threading
import time
from functools import partial

import dask.array as da
import numpy as np
import oracles
import pytest
from distributed import Client, LocalCluster

import modetest_jax as mt
from modetest_jax._engine import gathering

# One back end, since each process would choose its own and the last digits would differ.
screen = partial(mt.screen, backend="numba", rng=0)

ON_DEVICES = """
import json, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 3)
import modetest_jax as mt
from modetest_jax._runtime.kernels import Kernel
used, call = set(), Kernel.__call__
def spy(self, *rows, **static):
    out = call(self, *rows, **static)
    used.update(device.id for device in jax.tree.leaves(out)[0].devices())
    return out
Kernel.__call__ = spy
x = np.random.default_rng(0).normal(size=(50, 9))
result = mt.modetest(x, calibration="kde", backend="jax", keep_null=True, n_resamples=99, rng=0)
print(json.dumps([sorted(used), result.null_distribution.tolist()]))
"""


def test_several_devices_give_the_same_result():
    used, null = json.loads(oracles.run_python("-c", ON_DEVICES))
    x = np.random.default_rng(0).normal(size=(50, 9))
    here = mt.modetest(x, calibration="kde", backend="jax", keep_null=True, n_resamples=99, rng=0)
    assert used == [0, 1, 2]
    assert null == here.null_distribution.tolist()


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_cluster_survives_a_killed_worker(client, rng, monkeypatch):
    monkeypatch.setattr(gathering, "BLOCK_ROWS", 20)
    x = rng.normal(size=(50, 600)) + 7 * (np.arange(50)[:, None] % 2) * (np.arange(600) % 20 == 0)
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        for _ in range(6000):
            if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                os.kill(pids[busy[0]], signal.SIGKILL)
                return killed.append(busy[0])
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    result = screen(x, client=client)
    killer.join()
    assert killed
    assert result.to_frame().equals(screen(x).to_frame())


def test_a_dask_array_is_read_on_the_workers(client, rng):
    x, here = rng.normal(size=(50, 40)), os.getpid()

    def away_from_the_client(block):
        assert os.getpid() != here
        return block

    lazy = da.from_array(x, chunks=(50, 8)).map_blocks(away_from_the_client, meta=x[:0, :0])
    assert screen(lazy, client=client).to_frame().equals(screen(x).to_frame())


def test_a_study_runs_on_a_cluster(client):
    study = {"models": ["M4", "M17"], "n": 50, "replications": 40, "n_resamples": 99, "rng": 0}
    assert list(mt.simulation.rejection_rates(**study, client=client)) == list(
        mt.simulation.rejection_rates(**study)
    )
    with pytest.raises(TypeError, match="Client"):
        mt.simulation.rejection_rates(**study, client="tcp://127.0.0.1")
