"""The BG/BB likelihood with calendar effects, by quadrature over the purchase probability.

A living customer buys in period t with probability p_t, where logit(p_t) = logit(p) + eta_t. With nodes
z_k = logit(p), weights w_k, and O_t the repeat buyers in period t:

    L(x, t_x, n) = sum over k of w_k exp(x z_k) sum over tau = t_x..n of D_tau prod(1 - p_(joined + a, k), a = 1..tau)
    D_tau = B(gamma + 1, delta + tau) / B(gamma, delta) for tau < n,    D_n = B(gamma, delta + n) / B(gamma, delta)
    LL = sum over patterns of customers ln(L) + sum over t of O_t eta_t

One backward recursion over age, R_tau = D_tau + (1 - p_(tau + 1)) R_(tau + 1), gives every inner sum. One forward
recursion gives the posterior over node and lifetime, and from it the gradient. The cost grows with cohorts times
periods times nodes, whatever the number of customers. The first axis of every array is the parameter set.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp

from repeatbuy.models.beta import Runs
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.common import Floats, Ints

_LOWEST_NODE, _HIGHEST_NODE = -12, 10
_LEAST_MEAN = 1e-9
_LEAST_LIKELIHOOD = 1e-250


def node_step(trials: float) -> float:
    """A spacing that resolves the posterior of logit(p), where `trials` is n + alpha + beta."""
    return min(0.2, 2 / math.sqrt(trials))


class Nodes:
    """The beta distribution of p on an even grid of logits, or on a single node if `step` is 0 (no heterogeneity).

    Weights are proportional to p^alpha (1 - p)^beta. The end nodes also carry the geometric tails beyond them.
    """

    def __init__(self, mean: Floats, spread: Floats, step: float) -> None:
        self._mean, self._spread, self._step = np.clip(mean, _LEAST_MEAN, 1 - _LEAST_MEAN), spread, step
        self.z: Floats = logit(self._mean)[:, None]
        self.log_weights: Floats = np.zeros_like(self.z)
        if step:
            self.z = np.tile(np.arange(_LOWEST_NODE, _HIGHEST_NODE + step / 2, step), (len(mean), 1))
            self._shapes = np.array([self._mean, 1 - self._mean]) / spread
            self._slopes = log_expit(np.array([self.z, -self.z]))
            logs = (self._shapes[:, :, None] * self._slopes).sum(axis=0)
            tails = -np.expm1(-self._shapes * step)
            for shape, end in enumerate((0, -1)):
                logs[:, end] -= np.log(tails[shape])
                self._slopes[shape, :, end] -= step * (1 - tails[shape]) / tails[shape]
            self.log_weights = logs - logsumexp(logs, axis=1, keepdims=True)

    def gradient(self, mass: Floats, residual: Floats) -> Floats:
        """dLL by mean and spread, from the posterior's customers per node and sum(O_t - E_t)."""
        if not self._step:
            return np.array([residual / (self._mean * (1 - self._mean)), residual * 0])
        surplus = mass - mass.sum(axis=1, keepdims=True) * np.exp(self.log_weights)
        by_shape = (surplus * self._slopes).sum(axis=2)
        return np.asarray(np.array([by_shape[0] - by_shape[1], -(by_shape * self._shapes).sum(axis=0)]) / self._spread)


class Posterior(NamedTuple):
    log_likelihood: Floats
    """Per pattern, without the term in O_t."""
    mean: Floats
    """E_t, the posterior sum of alive x p_t over customers, per calibration period."""
    variance: Floats
    """V_t, the same of alive x p_t (1 - p_t)."""
    by_node: Floats
    """Customers per node."""
    dropout_gradient: Floats


class _Recency(NamedTuple):
    """The patterns that share a t_x, as cells of a matrix of distinct x by distinct cohort."""

    rows: Ints
    x: Ints
    cohorts: Ints
    cells: tuple[Ints, Ints]


class Lattice:
    """Patterns that all end in period `calibration`, arranged for the recursions. Cohorts run from oldest to newest."""

    def __init__(self, patterns: Patterns, calibration: int) -> None:
        if patterns.longest >= calibration:
            raise ValueError("calibration must be above the largest n")
        self.patterns, self.calibration = patterns, calibration
        self.joined, cohort = np.unique(calibration - patterns.n, return_inverse=True)
        self.ages = calibration - self.joined
        self._reaching = [int((self.ages >= age).sum()) for age in range(patterns.longest + 2)]
        self._by_recency = {}
        for t_x, rows in groups(patterns.t_x):
            x, row = np.unique(patterns.x[rows], return_inverse=True)
            cohorts, column = np.unique(cohort[rows], return_inverse=True)
            self._by_recency[t_x] = _Recency(rows, x, cohorts, (row, column))

    @property
    def cells(self) -> int:
        """Cohorts times the periods that each is seen for."""
        return int((self.ages + 1).sum())

    def log_likelihood(self, nodes: Nodes, dropout: Runs, effects: Floats) -> Floats:
        return self._backward(nodes, self._lifetimes(dropout), effects)[0]

    def posterior(self, nodes: Nodes, dropout: Runs, effects: Floats) -> Posterior:
        lifetimes = self._lifetimes(dropout)
        log_likelihood, entering = self._backward(nodes, lifetimes, effects)
        buys = expit(nodes.z[:, None] + effects[:, : self.calibration, None])
        idle = expit(-nodes.z[:, None] - effects[:, : self.calibration, None])
        carried, by_cohort = np.zeros((2, len(buys), len(self.joined), buys.shape[2]))
        last_alive, by_lifetime = np.zeros_like(buys), np.zeros_like(lifetimes)
        for age, count in enumerate(self._reaching[:-1]):
            now = self.joined[:count] + age - 1
            carried[:, :count] *= idle[:, now]
            if age in entering:
                carried[:, self._by_recency[age].cohorts] += entering.pop(age)
            mass = carried[:, :count] * lifetimes[:, :count, age, None]
            last_alive[:, now] += mass
            by_cohort[:, :count] += mass
            by_lifetime[:, :count, age] = mass.sum(axis=2)
        # Alive in period t: those last alive in t or later, less those who only joined in t or later.
        last_alive[:, self.joined - 1] -= by_cohort
        buyers = np.cumsum(last_alive[:, ::-1], axis=1)[:, ::-1] * buys
        ages = np.arange(lifetimes.shape[2])
        stayed = ages == self.ages[:, None]
        gradient = sum(
            np.einsum("ba,pab->pb", (by_lifetime * who).sum(axis=1), dropout.score(ages * 0 + left, ages))
            for left, who in enumerate((stayed, ~stayed))
        )
        variance = (buyers * idle).sum(axis=2)
        return Posterior(log_likelihood, buyers.sum(axis=2), variance, by_cohort.sum(axis=1), np.asarray(gradient))

    def _lifetimes(self, dropout: Runs) -> Floats:
        """D_tau by cohort and age."""
        ages = np.arange(self.patterns.longest + 1)
        stayed, left = (np.exp(dropout.log_probability(dropouts, ages)).T[:, None] for dropouts in (0, 1))
        return np.asarray(np.where(ages == self.ages[:, None], stayed, left))

    def _backward(self, nodes: Nodes, lifetimes: Floats, effects: Floats) -> tuple[Floats, dict[int, Floats]]:
        """ln(L) per pattern; and per t_x, the customers by cohort and node, over R at that age."""
        z, usual = nodes.z[:, None], log_expit(-nodes.z[:, None])
        log_idle = log_expit(-z - effects[:, : self.calibration, None])
        idle, excess = np.exp(log_idle), np.cumsum(log_idle - usual, axis=1)
        onward = np.zeros((len(z), len(self.joined), z.shape[2]))
        log_likelihood, entering = np.zeros((len(z), len(self.patterns.x))), {}
        for age in range(self.patterns.longest, -1, -1):
            count, older = self._reaching[age : age + 2]
            onward[:, :older] *= idle[:, self.joined[:older] + age]
            onward[:, :count] += lifetimes[:, :count, age, None]
            if group := self._by_recency.get(age):
                # The product up to t_x factors into a part by x and a part by cohort, so the sum over k is a matmul.
                first, (row, column) = self.joined[group.cohorts] - 1, group.cells
                by_x, x_scale = scaled_exp(nodes.log_weights[:, None] + group.x[:, None] * z + age * usual)
                by_cohort, cohort_scale = scaled_exp(excess[:, first + age] - excess[:, first])
                sums = np.maximum(by_x @ (by_cohort * onward[:, group.cohorts]).mT, _LEAST_LIKELIHOOD)
                log_likelihood[:, group.rows] = np.log(sums[:, row, column]) + x_scale[:, row] + cohort_scale[:, column]
                customers = np.zeros(sums.shape[1:])
                np.add.at(customers, group.cells, self.patterns.customers[group.rows])
                entering[age] = by_cohort * ((customers / sums).mT @ by_x)
        return log_likelihood, entering


def groups(values: Ints) -> list[tuple[int, Ints]]:
    """Each distinct value, with the rows that have it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts)[1:], strict=True))


def scaled_exp(logs: Floats) -> tuple[Floats, Floats]:
    """exp(logs) over its maximum along the last axis, and the logarithm of that maximum."""
    peak = logs.max(axis=-1)
    return np.exp(logs - peak[..., None]), peak
