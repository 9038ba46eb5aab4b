"""How often a fault that is planted in the clean panels draws its warning, by the size of the panel.

python benchmarks/planted_breaks.py [PANELS]
"""

import sys

import numpy as np
import polars as pl
from clean_panels import failed_checks, simulate

CHECKS = ("ids_continuous", "lines_not_doubled", "spend_unit_steady")
LARGE = 2000


def faults(lines, rng):
    """Each fault's name, check and lines. It starts on a day within the middle 60% of the lines."""
    start = lines["day"].sort()[int(rng.uniform(0.2, 0.8) * lines.height)]
    after = pl.col("day") >= start
    fortnight = after & (pl.col("day") < start + pl.duration(days=14))
    ids, doubling, unit = CHECKS
    yield "new ids", ids, lines.with_columns(pl.col("household") + after * 10**6)
    yield "all doubled", doubling, pl.concat([lines, lines])
    yield "two weeks doubled", doubling, pl.concat([lines, lines.filter(fortnight)])
    for factor in (100, 7.5):
        yield f"spend times {factor}", unit, lines.with_columns(pl.col("spend") * (1 + after * (factor - 1)))


def main(count=100):
    rng, rows = np.random.default_rng(14), []
    for _ in range(count):
        lines, study = simulate(rng)
        for fault, check, planted in faults(lines, rng):
            failed = {each.name for each in failed_checks(planted, study, CHECKS)}
            rows.append((fault, lines.height >= LARGE, check in failed, bool(failed - {check})))
    results = pl.DataFrame(rows, ["fault", "is_large", "found", "other"], orient="row")
    for (fault,), each in results.group_by("fault", maintain_order=True):
        large, small = (each.filter(is_large=is_large)["found"] for is_large in (True, False))
        print(
            f"{fault}: {large.sum()} of {large.len()} panels of {LARGE:,} lines or more, {small.sum()} of "
            f"{small.len()} smaller; {each['other'].sum()} drew another of these warnings"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
