"""The BG/BB fit beside the `lifetimes` package's, on the donors and on CDNOW by month.

    python benchmarks/lifetimes_peer.py

Both sides get the same recency-frequency counts and return parameters with standard errors. Each time is the
best of several, in CPU seconds. Both answers are scored by the note's equation 1, written out here.
"""

import importlib.util
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl
from scipy.special import betaln, logsumexp

from repeatbuy.models import bg_bb

NAMES = ("alpha", "beta", "gamma", "delta")
ROUNDS = 7

Answer = TypeVar("Answer")


def dataset(name: str) -> Path:
    # Found by path, because importing lifetimes.datasets needs pkg_resources, which setuptools has dropped.
    return Path(importlib.util.find_spec("lifetimes").origin).parent / "datasets" / name


def donors() -> bg_bb.Patterns:
    return bg_bb.Patterns(*pl.read_csv(dataset("donations.csv")).select("frequency", "recency", "periods", "weights"))


def monthly_cdnow() -> bg_bb.Patterns:
    customer, day = np.loadtxt(dataset("CDNOW_master.txt"), dtype=int, skiprows=1, usecols=(0, 1), unpack=True)
    month = 12 * (day // 10_000 - 1997) + day // 100 % 100 - 1
    bought = np.zeros((customer.max() + 1, month.max() + 1), dtype=bool)
    bought[customer, month] = True
    return bg_bb.Patterns.of(bought)


def score(patterns: bg_bb.Patterns, alpha: float, beta: float, gamma: float, delta: float) -> float:
    total = 0.0
    for x, t_x, n, customers in zip(patterns.x, patterns.t_x, patterns.n, patterns.customers, strict=True):
        lived = np.arange(t_x, n + 1)
        terms = betaln(alpha + x, beta + lived - x) + betaln(gamma + (lived < n), delta + lived)
        total += customers * (logsumexp(terms) - betaln(alpha, beta) - betaln(gamma, delta))
    return total


def timed(run: Callable[[], Answer]) -> tuple[float, Answer]:
    start = time.process_time()
    answer = run()
    return time.process_time() - start, answer


def compare_on(name: str, patterns: bg_bb.Patterns) -> str:
    from lifetimes import BetaGeoBetaBinomFitter

    def theirs() -> list[float]:
        with warnings.catch_warnings(action="ignore"):
            fitter = BetaGeoBetaBinomFitter().fit(patterns.x, patterns.t_x, patterns.n, patterns.customers.astype(int))
        return [fitter.params_[each] for each in NAMES]

    def ours() -> list[float]:
        parameters = bg_bb.fit(patterns).parameters
        return [parameters[each] for each in NAMES]

    rounds = [(timed(ours), timed(theirs)) for _ in range(ROUNDS)]
    (our_time, our_answer), (their_time, their_answer) = map(min, zip(*rounds, strict=True))
    our_score, their_score = score(patterns, *our_answer), score(patterns, *their_answer)
    if our_score < their_score - 1e-6 or not np.allclose(our_answer, their_answer, rtol=0.01):
        raise AssertionError(
            f"{name}: repeatbuy finds {our_answer} at {our_score}, and lifetimes {their_answer} at {their_score}"
        )
    return (
        f"BG/BB on {name} ({len(patterns.x)} patterns): {their_time / our_time:.0f} times as fast as lifetimes "
        f"({our_time * 1000:.1f} ms against {their_time * 1000:.0f} ms); "
        f"log-likelihood {our_score:.6f} against {their_score:.6f}"
    )


def compare() -> list[str]:
    """Lines to print. Raises AssertionError if the answers disagree, or repeatbuy's is the less likely."""
    return [compare_on("the donors", donors()), compare_on("monthly CDNOW", monthly_cdnow())]


if __name__ == "__main__":
    print("\n".join(compare()))
