"""`make bench`: every comparison, or those named, as in `make bench ONLY="parquet dirmult"`.

Each generates its data under data/benchmarks, checks that its two sides give the same answers, and prints a ratio.
"""

import importlib
import os
import platform
import sys

import pipeline


def script(name):
    return lambda: importlib.import_module(name).compare()


COMPARISONS = {
    "parquet": lambda: pipeline.against_floor("parquet"),
    "csv": lambda: pipeline.against_floor("csv"),
    "week": pipeline.one_more_week,
    "tenfold": pipeline.tenfold,
    "dirmult": script("dirmult"),
    "lifetimes": script("lifetimes_peer"),
}
ON_REQUEST = {"spark": script("spark_scaling")}

if __name__ == "__main__":
    known = COMPARISONS | ON_REQUEST
    if unknown := set(sys.argv[1:]) - known.keys():
        sys.exit(f"No comparison is called {', '.join(unknown)}. There are: {', '.join(known)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or COMPARISONS:
        print("", *known[name](), sep="\n", flush=True)
