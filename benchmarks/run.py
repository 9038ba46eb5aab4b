"""`make bench`: every comparison of speed and memory, or those named, as in `make bench ONLY="parquet dirmult"`.

Each generates its data under data/benchmarks, checks that its two sides give the same answers, and prints a ratio or a
peak. `ONLY=statistics` runs the simulations and holdout tests instead, which fail if they miss their targets.
"""

import importlib
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import pipeline
import shapes


def script(name):
    return lambda: importlib.import_module(name).compare()


def program(name, *arguments, needs_reference=False):
    """A script that prints its own results, and exits with an error on a miss."""

    def run():
        if needs_reference and "REPEATBUY_REFERENCE_DATA" not in os.environ:
            return [f"{name}.py is skipped without REPEATBUY_REFERENCE_DATA"]
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *arguments], check=True)
        return []

    return run


COMPARISONS = {
    "parquet": lambda: pipeline.against_floor("parquet"),
    "csv": lambda: pipeline.against_floor("csv"),
    "week": pipeline.one_more_week,
    "tenfold": pipeline.tenfold,
    "files": script("many_files"),
    "categories": shapes.many_categories,
    "brands": shapes.many_brands,
    "segments": shapes.segments,
    "tracking": shapes.tracking,
    "executor": script("default_executor"),
    "dirmult": script("dirmult"),
    "lifetimes": script("lifetimes_peer"),
}
STATISTICS = {
    "flags": program("flag_rates"),
    "findings": program("findings_replicate"),
    "structure": program("market_structure"),
    "changes": program("tracking_rates"),
    "intervals": program("interval_coverage"),
    "forecasts": script("customer_bases"),
    "launches": program("launches", needs_reference=True),
    "launch_intervals": program("launches", "simulated"),
    "clean": program("clean_panels"),
}
ON_REQUEST = {"spark": script("spark_scaling"), "postgres": script("postgres_load")}

if __name__ == "__main__":
    known = COMPARISONS | STATISTICS | ON_REQUEST
    names = [name for asked in sys.argv[1:] for name in (STATISTICS if asked == "statistics" else [asked])]
    if unknown := set(names) - known.keys():
        sys.exit(f"No comparison is called {', '.join(unknown)}. There are: {', '.join(known)}, statistics.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names or COMPARISONS:
        print(f"\n[{name}]", flush=True)
        started = time.perf_counter()
        print(*known[name](), f"  (measured in {time.perf_counter() - started:.0f} s)", sep="\n", flush=True)
