"""The what-if, the split of a change into drivers, and the steady-market norms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.models.dirichlet import Dirichlet, what_if
from repeatbuy.models.dirichlet.tracking import drivers, steady_flows

MODEL = Dirichlet(M=1.456, A=1.87, S=1.2, shares={"A": 0.25, "B": 0.19, "New": 0})


def test_a_what_if_starts_from_the_brands_own_penetration():
    assert what_if(MODEL, "A", 0.25, penetration=0.18)["penetration"] == pytest.approx(0.18)
    needed = what_if(MODEL, "A", 0.3, penetration=0.18)
    assert 0.18 < needed["penetration"] < MODEL.benchmark(0.3)["penetration"]
    assert needed["penetration"] * needed["frequency"] == pytest.approx(0.3 * 1.456)


@pytest.mark.parametrize(("brand", "penetration"), [("A", None), ("New", None), ("New", 0)])
def test_without_a_penetration_a_what_if_is_the_norm(brand, penetration):
    norm = MODEL.benchmark(0.4)
    assert what_if(MODEL, brand, 0.4, penetration) == pytest.approx(
        {name: norm[name] for name in ("share", "penetration", "frequency")}
    )


@given(st.floats(0.001, 1), st.floats(0.01, 0.36))
def test_a_what_if_is_always_possible(share, penetration):
    needed = what_if(MODEL, "A", share, penetration)
    assert 0 < needed["penetration"] <= MODEL.category()["penetration"]
    assert needed["frequency"] >= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("Z", 0.3), "no brand 'Z'"), (("A", 30), "0.25 for 25%"), (("A", 0), "above 0"), (("A", 0.3, 18), "penetration")],
)
def test_a_what_if_refuses_what_cannot_be(arguments, message):
    with pytest.raises(ValueError, match=message):
        what_if(MODEL, *arguments)


def split(before, after):
    return drivers(*([np.array([value], dtype=float) for value in side] for side in (before, after)))[0].tolist()


def test_drivers_of_simple_changes():
    assert split((10, 20, 40), (20, 40, 80)) == pytest.approx([40, 0, 0])
    assert split((10, 20), (20, 80)) == pytest.approx([30, 30])
    assert split((10, 20), (20, 20)) == pytest.approx([20 * np.log(2), -20 * np.log(2)])
    assert split((0, 0, 0), (5, 8, 30)) == [30, 0, 0]
    assert split((5, 8, 30), (4, 9, -2)) == [0, 0, -32]


@given(st.lists(st.just(0) | st.floats(0.01, 1e6), min_size=6, max_size=6))
def test_drivers_add_up_and_reverse(figures):
    before, after = figures[:3], figures[3:]
    assert sum(split(before, after)) == pytest.approx(after[-1] - before[-1], abs=1e-8 * max(figures))
    assert split(before, after) == pytest.approx([-part for part in split(after, before)], abs=1e-8 * max(figures))


@pytest.mark.parametrize("s", [0, 1.5, np.inf])
def test_steady_flows_are_those_of_a_simulated_market(s):
    model = Dirichlet(M=4, A=3, S=s, shares={"A": 0.6, "B": 0.3, "C": 0.1})
    counts = model.simulate(100_000, seed=1, periods=[1, 1])
    shares = counts / np.maximum(counts.sum(-1, keepdims=True), 1)
    flows = np.einsum("h,hi,hj->ij", counts.sum(-1).min(0), *shares)
    assert steady_flows(np.array([0.6, 0.3, 0.1]), np.array(s)) == pytest.approx(flows / flows.sum(), abs=0.005)
