"""Panels and independent answers for the tests of the three forecasting models."""

from functools import cache

import mpmath
import numpy as np
import polars as pl


def panel(folder, rows, studies, **settings):
    """Settings for purchases with the columns `household`, `date` or `period`, and perhaps `trip`, `units`, `spend`."""
    frame = pl.DataFrame(rows)
    folder.mkdir(parents=True, exist_ok=True)
    frame.write_csv(folder / "purchases.csv")
    columns = {
        name: name for name in frame.columns if name in ("household", "date", "period", "trip", "units", "spend")
    }
    return {"files": "purchases.csv", "columns": columns, "studies": studies, **settings}


def lines(units):
    """Purchases from units by household (rows) and period, both numbered from 1."""
    household, period = np.nonzero(units)
    return pl.DataFrame({"household": household + 1, "period": period + 1, "units": units[household, period] * 1})


def fit_row(tables, method, **where):
    return tables["fits"].filter(method=method, **where).row(0, named=True)


def parameters(tables, method, **where):
    return dict(tables["parameters"].filter(method=method, **where).select("parameter", "value").iter_rows())


def numeric_errors(log_likelihood, values):
    """Standard errors from second differences of a log-likelihood."""
    values = np.array(values)
    steps = np.diag(3e-4 * values)
    hessian = [
        [
            sum(s * t * log_likelihood(*(values + s * u + t * v)) for s in (1, -1) for t in (1, -1))
            / (4 * u.sum() * v.sum())
            for v in steps
        ]
        for u in steps
    ]
    return np.sqrt(np.diag(np.linalg.inv(-np.array(hessian))))


def exact_scores(shapes, pattern, periods, discount):
    """Log-likelihood, P(alive), expected transactions and DET by the BG/BB note's formulas, at 40 digits."""
    with mpmath.workdps(40):
        alpha, beta, gamma, delta = map(mpmath.mpf, shapes)
        x, t_x, n = map(int, pattern)

        def buys(bought, idle):
            return _beta(alpha + bought, beta + idle) / _beta(alpha, beta)

        def leaves(left, stayed):
            return _beta(gamma + left, delta + stayed) / _beta(gamma, delta)

        likelihood = buys(x, n - x) * leaves(0, n) + sum(buys(x, t - x) * leaves(1, t) for t in range(t_x, n))
        again = buys(x + 1, n - x) / likelihood
        z = 1 / (1 + mpmath.mpf(discount))
        scores = (
            mpmath.log(likelihood),
            buys(x, n - x) * leaves(0, n + 1) / likelihood,
            again * sum(leaves(0, n + i) for i in range(1, periods + 1)),
            again * leaves(0, n + 1) * z * _lifetime(delta + n + 1, gamma + delta + n + 1, z),
        )
        return [float(score) for score in scores]


_beta = cache(mpmath.beta)


@cache
def _lifetime(b, c, z):
    return mpmath.hyp2f1(1, b, c, z, maxterms=10**6)
