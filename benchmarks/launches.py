"""What whole calls would cost on a GPU, counted with XLA's compiler for an A100. It needs no GPU.

    pip install ".[gpu-counts]" && python benchmarks/launches.py [--shrink 64] [CASE ...]

A second CPU device stands in for the GPU, so that each call takes the path that it would take
there. Every program that it sends to that device is then compiled for an A100 and counted:

- A launch is a fusion, copy, FFT, sort or custom call. A loop repeats those of its body.
- The host waits for each chunk's result, and for each test of a loop with no fixed count.
  Those counts are the stand-in's.
- Padding is the share of the rows that only fill a chunk, in work of over 2^18 values.

`--shrink` divides the work and the device's capacity alike, and compiles one size of chunk.
That is quicker. It has about as many chunks, but fewer close calls, and its padding means nothing.
"""

import os

os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2", "MODETEST_JAX_THREADS": "1"}

import argparse
import json
import re
import sys
import tempfile
from collections import Counter
from functools import cache, partial
from itertools import chain
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
from jax._src.lax.control_flow import loops
from jax.experimental import topologies
from timing import RESULTS, save

import modetest_jax as mt
from modetest_jax._cli import gpu_check
from modetest_jax._engine import gathering
from modetest_jax._excess_mass.jax.search import excess_mass_rows
from modetest_jax._runtime import chunks, devices, jobs, programs
from modetest_jax._runtime.kernels import Kernel, batched
from modetest_jax.functional import _fitted_null, _whole_test

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 1555200000000 l2_cache_size: 41943040 device_memory_size: 42298834944
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA" dnn_version_info { major: 9 minor: 10 }
device_description_str: "NVIDIA A100-SXM4-40GB"
"""
A100_BYTES = 42298834944 * 3 // 4  # JAX takes three quarters.
LAUNCHES = ("fusion", "copy", "fft", "sort", "custom-call", "scatter", "dynamic-update-slice")
SIZEABLE = 2**18
HOST, STAND_IN = jax.devices()

turns, entries = Counter(), Counter()  # Of each open-ended loop, in the latest program.
totals = Counter()
compiled = {}
widths = []  # Of the programs in the latest piece of work.


def counted_loop(condition, body, start, plain=jax.lax.while_loop):
    """Name the loop for the compiler, and count its turns on the stand-in."""
    name = "loop_" + re.sub(r"\W+", "_", f"{body.__module__}.{body.__qualname__}")
    if "_scan_impl" in name or not devices.on_accelerator():
        return plain(condition, body, start)
    name += str(len(jax.tree.leaves(start)))  # JAX's own bodies share a name.

    def note(counter):
        if not totals["compiling"]:
            jax.debug.callback(lambda: counter.update([name]))

    def noted_body(state):
        note(turns)
        return body(state)

    note(entries)
    with jax.named_scope(name):
        return plain(condition, noted_body, start)


@cache
def a100():
    topology = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def compile_for_a100(kernel, rows, static):
    """Its launches, its atomic instructions, and the bytes of its temporaries."""
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=a100()), rows)
    with tempfile.TemporaryDirectory() as dump:
        # LLVM's effort changes no launch.
        quick = {"xla_dump_to": dump, "xla_backend_optimization_level": 0}
        function = partial(kernel.function, **static)
        totals["compiling"] = True
        lowered = jax.jit(function, compiler_options=programs.DEVICE_OPTIONS | quick).lower(*shapes)
        totals["compiling"] = False
        program = lowered.compile()
        code = [path.read_text() for path in Path(dump).glob("*.ptx")]
    assert code
    atomics = sum(len(re.findall(r"^\s*(atom|red)\.", text, re.MULTILINE)) for text in code)
    return launches_in(program.as_text()), atomics, program.memory_analysis().temp_size_in_bytes


def launches_in(text):
    """Those outside open-ended loops; and for each such loop, those in one turn."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) \([^\n]*\{\n(.*?)^\}", text, re.M | re.S))
    by_loop = {}

    def inside(line):
        return sum(map(count, re.findall(r"(?:body|condition|calls|to_apply)=%([\w.-]+)", line)))

    def count(name):
        total = 0
        for line in bodies[name].splitlines():
            opcode = re.search(r" ([a-z][\w-]*)\(", line.partition(" = ")[2])[1]
            assert opcode != "conditional"
            if opcode == "while" and (known := re.search(r'known_trip_count":\{"n":"(\d+)', line)):
                total += int(known[1]) * inside(line)
            elif opcode == "while":
                loop = re.findall(r"loop_\w+", re.search(r'op_name="([^"]*)"', line)[1])[-1]
                by_loop[loop] = max(by_loop.get(loop, 0), inside(line))
            elif opcode in ("call", "async-start"):
                total += inside(line)
            else:
                total += opcode in LAUNCHES
        return total

    return count(re.search(r"^ENTRY %(\S+)", text, re.M)[1]), by_loop


@cache
def on_stand_in(kernel):
    """Traced as for a GPU, and compiled with the options that suit a CPU."""
    options = {"static_argnames": kernel.static, "compiler_options": programs._cpu_options()}
    return jax.jit(lambda *rows, **static: kernel.function(*rows, **static), **options)


def run(kernel, rows, static):
    turns.clear()
    entries.clear()
    result = jax.block_until_ready(on_stand_in(kernel)(*rows, **static))
    jax.effects_barrier()
    return result


def run_in_slices(kernel, rows, static):
    """Faster on a CPU. This kernel has one loop, which turns until its slowest row is done."""
    rows = [np.asarray(field) for field in rows]
    count, width = rows[0].shape
    step, parts, most = max(1, 2**14 // width), [], Counter()
    for start in range(0, count, step):
        part = [field.take(range(start, start + step), 0, mode="clip") for field in rows]
        parts.append(run(kernel, part, static))
        most |= turns
    turns.update(most - turns)
    return np.concatenate(parts)[:count]


def counted_call(kernel, *rows, plain=Kernel.__call__, **static):
    if not devices.on_accelerator():
        return plain(kernel, *rows, **static)
    result = (run_in_slices if kernel is excess_mass_rows else run)(kernel, rows, static)
    leaves, structure = jax.tree.flatten(rows)
    key = kernel, structure, *((leaf.shape, leaf.dtype) for leaf in leaves), *static.items()
    if key not in compiled:
        compiled[key] = compile_for_a100(kernel, rows, static)
    (outside, by_loop), atomics, temporaries = compiled[key]
    launches = outside + sum(turns[loop] * each + entries[loop] for loop, each in by_loop.items())
    waits = sum(turns[loop] + entries[loop] for loop in by_loop)
    totals.update(launches=launches, waits=waits, atomics=atomics)
    totals["bytes_to"] += sum(leaf.nbytes for leaf in leaves if isinstance(leaf, np.ndarray))
    totals["temporary_bytes"] = max(totals["temporary_bytes"], temporaries)
    widths.append(max(leaf.size // len(leaf) for leaf in leaves if leaf.ndim))
    if args.verbose:
        print(kernel.function.__name__, len(leaves[-1]), static, launches, waits, file=sys.stderr)
    return result


def counted_put(array, plain=jax.device_put):
    totals["bytes_to"] += array.nbytes * devices.on_accelerator()
    return plain(array)


def counted_map(kernel, fetch, rows, chunk, plain=chunks.in_chunks, **static):
    widths.clear()
    result = plain(kernel, fetch, rows, chunk, **static)
    if widths:
        sizes = devices.chunk_sizes(len(rows), chunk)
        row_bytes = sum(leaf.nbytes for leaf in jax.tree.leaves(result)) // len(rows)
        totals.update(waits=len(sizes), bytes_from=row_bytes * sum(sizes))
        if sum(sizes) * widths[-1] > SIZEABLE:
            totals.update(rows=sum(sizes), spare=sum(sizes) - len(rows))
            totals["most_padding"] = max(totals["most_padding"], 1 - len(rows) / sum(sizes))
    return result


def stand_in():
    devices.is_accelerator = lambda device: device == STAND_IN
    devices._ASSUMED_DEVICE_BYTES = A100_BYTES // args.shrink
    devices._MOST_DEVICE_ROWS //= args.shrink
    if args.shrink > 1:
        devices._SIZES = 1
    gathering.BLOCK_VALUES //= args.shrink
    gathering.BLOCK_ROWS //= args.shrink
    gathering._FEWEST_ROWS //= args.shrink
    jax.config.update("jax_default_device", STAND_IN)
    jax.lax.while_loop = loops.while_loop = counted_loop
    jax.device_put, Kernel.__call__ = counted_put, counted_call
    mt.screen, mt.select_modes  # noqa: B018  # Loads the modules that are patched below.
    import modetest_jax._excess_mass.jax.jax_backend  # noqa: F401

    plain = chunks.in_chunks
    for name, module in list(sys.modules.items()):
        if name.startswith("modetest_jax") and vars(module).get("in_chunks") is plain:
            module.in_chunks = counted_map


def measure(call):
    totals.clear()
    there = call(backend="jax")
    names = ("launches", "waits", "bytes_to", "bytes_from", "temporary_bytes", "atomics")
    counts = {name: totals[name] for name in names}
    counts["padding"] = round(totals["spare"] / max(totals["rows"], 1), 2)
    counts["most_padding"] = round(totals["most_padding"], 2)
    with jobs.on_host():
        return counts | {"agrees_with_cpu": gpu_check.agree(there, call())}


def functional_cases(scale):
    """The whole test as one program, for one sample and under `vmap`."""
    # JAX would keep their traces, and with those the stand-in's counters.
    _whole_test._jitted_test = _whole_test._test
    _fitted_null._fit = _fitted_null._fit.__wrapped__

    def case(shape, k, resamples):
        x, count = np.random.default_rng(0).normal(size=shape), max(9, int(resamples * scale))

        @batched
        def whole_test(x, number):
            key = jax.random.fold_in(jax.random.key(0), number)
            return mt.functional.modetest(key, x, k, count)

        def call(backend=None):
            with jax.enable_x64(True), jax.default_device(STAND_IN if backend else HOST):
                result = jax.device_get(whole_test(x, np.arange(len(x))))
            totals.update(waits=1, bytes_from=sum(field.nbytes for field in result))
            statistic, pvalue, _ = map(np.squeeze, result)
            return SimpleNamespace(statistic=statistic, pvalue=pvalue, n_resamples=count)

        return call

    yield "functional, k = 2", case((1, 1000), 2, 9999)
    yield "functional, 64 × 200", case((64, 200), 1, 999)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--shrink", type=int, default=1, choices=[1, 4, 16, 64])
    parser.add_argument("--verbose", action="store_true", help="count each program")
    args, results = parser.parse_args(), {}
    stand_in()
    for name, call in chain(gpu_check.cases(1 / args.shrink), functional_cases(1 / args.shrink)):
        if name in args.cases or not args.cases:
            results[name] = measure(call)
            print(json.dumps({name: results[name]}), flush=True)
    if args.shrink == 1:
        earlier = json.loads((RESULTS / "launches.json").read_text()) if args.cases else {}
        save("launches", earlier | results)
