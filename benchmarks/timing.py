"""Shared by the benchmarks: interleaved timing, peak memory, and a note of the machine."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def against(ours, theirs, repeats):
    """The first call's time, then medians of alternating runs: ours, theirs, and their ratio."""
    first = seconds(ours)
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(repeats)]
    medians = [statistics.median(column) for column in zip(*pairs, strict=True)]
    return first, *medians, statistics.median(a / b for a, b in pairs)


def in_new_process(code, **environment):
    """Run `code`; return its output, its wall time, and its peak memory in MB."""
    # ru_maxrss would count the memory of the parent that it was forked from.
    peak = "\nprint([s.split()[1] for s in open('/proc/self/status') if 'VmHWM' in s][0])"
    code += peak if sys.platform == "linux" else "\nprint('nan')"
    start = time.perf_counter()
    out = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    )
    *lines, kilobytes = out.splitlines()
    return lines, time.perf_counter() - start, float(kilobytes) / 1024


def machine():
    import jax

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.processor()
    )
    devices = sorted({device.device_kind for device in jax.devices()})
    return f"{name}, {os.cpu_count()} cores; JAX {jax.__version__} on {', '.join(devices)}"


def save(name, results):
    RESULTS.mkdir(exist_ok=True)
    text = json.dumps({"machine": machine(), **results}, indent=1)
    (RESULTS / f"{name}.json").write_text(text + "\n")
