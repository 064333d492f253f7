"""Time and memory of reading a CSV file, beside pandas.

python benchmarks/reading.py

Each is timed in a new process, after its imports. Memory is what the read adds to the peak.
"""

import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import in_new_process, save

OURS = """
from modetest_jax._cli import inputs, main
import pandas, modetest_jax._readers.formats
args = main._parse({line!r})
read = lambda: inputs.read_one(args) if args.command == "test" else inputs.read_many(args, 0)
"""
PANDAS = "import pandas\nread = lambda: pandas.read_csv({path!r}, **{options})\n"
TIMED = "import time; start = time.perf_counter(); read(); print(time.perf_counter() - start)"


def measure(setup):
    runs = [in_new_process(setup + TIMED) for _ in range(3)]
    added = min(peak for _, _, peak in runs) - in_new_process(setup)[2]
    return statistics.median(float(lines[0]) for lines, _, _ in runs), added


def files(rng):
    long = pd.DataFrame(rng.normal(size=(10**6, 3)), columns=list("xyz"))
    long.insert(0, "name", [f"s{row}" for row in range(len(long))])
    yield "10^6 rows", long, {}, ["test", "--column", "x"]
    commas = {"sep": ";", "decimal": ","}
    yield "10^6 rows, rounded, decimal commas", long.round(3), commas, ["screen"]
    wide = pd.DataFrame(rng.normal(size=(200, 20_000))).add_prefix("gene")
    yield "20,000 columns", wide, {}, ["screen"]


if __name__ == "__main__":
    results = {}
    with tempfile.TemporaryDirectory() as directory:
        path = str(Path(directory) / "data.csv")
        for name, frame, options, (command, *flags) in files(np.random.default_rng(0)):
            frame.to_csv(path, index=False, **options)
            seconds, memory = measure(OURS.format(line=[command, path, *flags]))
            their_seconds, their_memory = measure(PANDAS.format(path=path, options=options))
            row = {"seconds": seconds, "of_pandas": seconds / their_seconds, "mb": memory}
            row["memory_of_pandas"] = memory / their_memory
            results[name] = {key: float(f"{value:.3g}") for key, value in row.items()}
            print(name, results[name], flush=True)
    save("reading", results)
