"""The SQL tabulations against a count made by hand, household by household, on random panels."""

import hashlib
import random
from collections import Counter, defaultdict

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError
from support import built

COLUMNS = {name: name for name in ("household", "period", "trip", "category", "brand", "units", "spend")}


def random_panel(seed, brands):
    rng = random.Random(seed)
    periods = rng.randint(5, 17)
    weights = {f"h{i}": rng.choice([0.5, 1, 2.25]) if seed % 2 else 1 for i in range(rng.randint(8, 60))}
    names = [None, *(f"b{i}" for i in range(brands))]
    lines = [
        {
            "household": rng.choice([*list(weights)[:-3], "stranger"]),
            "period": rng.randint(1, periods + 2),
            "trip": rng.randint(1, 2),
            "category": rng.choice(["tea", "tea", "jam", "oil", None]),
            "brand": rng.choice(names[: rng.randint(2, len(names))]),
            "units": rng.choice([1, 1, 2, 0.5, 0, -1]),
            "spend": rng.randint(1, 999) / 100,
        }
        for _ in range(rng.randint(150, 400) + 30 * brands)
    ]
    return lines, weights, range(2, periods + 1)


def tabulated(folder, lines, weights, window, **study):
    pl.DataFrame(lines, infer_schema_length=None).write_csv(folder / "lines.csv")
    pl.DataFrame({"household": list(weights), "w": [float(w) for w in weights.values()]}).write_csv(
        folder / "homes.csv"
    )
    settings = {
        "files": "lines.csv",
        "columns": COLUMNS,
        "households": {"file": "homes.csv", "key": "household", "weight": "w"},
        "studies": {"s": {"model": "dirichlet", "window": {"start": window[0], "end": window[-1]}, **study}},
    }
    with built(folder, settings, until="growth") as (plan, warehouse):
        return {category.name: category for category in plan.studies[0].categories(warehouse.within("s"))}


class ByHand:
    def __init__(self, lines, weights, window, category, top):
        self.weights = weights
        self.lines = [
            line
            for line in lines
            if line["category"] == category
            and line["units"] > 0
            and line["period"] in window
            and line["household"] in weights
        ]
        self.purchases = {(x["household"], x["period"], x["trip"], x["brand"]) for x in self.lines}
        sizes = Counter()
        for household, _, _, brand in self.purchases:
            sizes[brand] += weights[household]
        listed = sorted(sizes.keys() - {None}, key=lambda brand: (-sizes[brand], brand))[:top]
        self.brands = listed + ["(other)"] * (len(sizes) > len(listed))
        self.place = defaultdict(lambda: len(listed), {brand: i for i, brand in enumerate(listed)})

    def counts(self, periods):
        """Households by brands."""
        table = np.zeros((len(self.weights), len(self.brands)))
        for household, period, _, brand in self.purchases:
            table[list(self.weights).index(household), self.place[brand]] += period in periods
        return table

    def total(self, column):
        totals = np.zeros(len(self.brands))
        for line in self.lines:
            totals[self.place[line["brand"]]] += self.weights[line["household"]] * line[column]
        return totals


@pytest.mark.parametrize(
    ("seed", "brands", "top"), [(0, 6, 3), (1, 6, 3), (2, 2, 10), (3, 9, 1), (4, 90, 70), (5, 5, 5)]
)
def test_every_summary_equals_a_count_by_hand(tmp_path, seed, brands, top):
    lines, weights, window = random_panel(seed, brands)
    summaries = tabulated(tmp_path, lines, weights, window, top_brands=top, matrix=True, lengths=[0.3, 0.5, 1, 2])
    assert list(summaries) == ["jam", "oil", "tea"]
    w = np.array(list(weights.values()))
    folds = [int(hashlib.md5(name.encode()).hexdigest()[:8], 16) % 20 for name in weights]
    in_fold = np.equal.outer(np.arange(20), folds) * w

    for category, observed in summaries.items():
        found = observed.summary
        hand = ByHand(lines, weights, window, category, top)
        assert list(found.brands) == hand.brands
        assert found.rows["category_trips"]["trips"][0] == pytest.approx(
            sum(weights[trip[0]] for trip in {p[:3] for p in hand.purchases})
        )
        r = hand.counts(window)
        n = r.sum(1, keepdims=True)
        half = len(window) // 2
        first, second = hand.counts(window[:half]), hand.counts(window[-half:])
        for name, by_household in {
            "buyers": r > 0,
            "purchases": r,
            "once_only_buyers": r == 1,
            "category_purchases": (r > 0) * n,
            "sole_buyers": (r > 0) & (r == n),
            "sole_purchases": (r == n) * r,
            "first_half_buyers": first > 0,
            "first_half_purchases": first,
            "repeat_buyers": (first > 0) & (second > 0),
            "repeat_purchases": (first > 0) * second,
            "new_buyers": (first == 0) & (second > 0),
            "new_purchases": (first == 0) * second,
        }.items():
            totals = observed.totals[name]
            assert_allclose(totals[0] - totals[1:], in_fold @ by_household, atol=1e-9, err_msg=name)
        assert_allclose(observed.totals["sample_buyers"][0], (r > 0).sum(0))
        assert_allclose(found.array("brand_volumes", "unit_millionths", "brand_rank")[1:], 1e6 * hand.total("units"))
        assert_allclose(found.array("brand_volumes", "spend_millionths", "brand_rank")[1:], 1e6 * hand.total("spend"))

        bought_it = (r > 0).T * w
        for column, pairs in {
            "buyers": bought_it @ (r > 0),
            "other_purchases": bought_it @ r,
            "purchases": (bought_it @ r).T,
        }.items():
            assert_allclose(found.array("brand_pairs", column, "brand_rank", "other_rank")[1:, 1:], np.triu(pairs, 1))

        assert set(found.purchases) == {*ranked(r).flat, *ranked(first).flat} - {0}
        whole, early = (np.equal.outer(ranked(counts), found.purchases) for counts in (r, first))
        axes = "brand_rank", "purchases"
        assert_allclose(found.array("frequencies", "households", "fold", *axes), np.tensordot(in_fold, whole, 1))
        assert_allclose(found.array("first_half_frequencies", "households", *axes), np.tensordot(w, early, 1))
        later = np.tensordot(w, early * ranked(second)[..., None], 1)
        assert_allclose(found.array("first_half_frequencies", "second_half_purchases", *axes), later)

        cells = Counter()
        for (household, place), count in np.ndenumerate(r):
            if count:
                cells[place + 1, n[household, 0], count] += w[household]
        rows = found.rows["brand_proportions"]
        keys = zip(*(rows[c] for c in ("brand_rank", "category_purchases", "brand_purchases")), strict=True)
        assert dict(zip(keys, rows["households"], strict=True)) == pytest.approx(cells)

        assert np.isnan(observed.growth(2)["penetration"]).all()
        for length in (0.3, 0.5, 1):
            size = int(length * len(window) + 1e-9)
            r = ranked(np.array([hand.counts(window[i * size : (i + 1) * size]) for i in range(len(window) // size)]))
            n, buyers = r[..., :1], w @ (r > 0)
            growth = observed.growth(length)
            assert_allclose(growth["penetration"], buyers.mean(0) / w.sum())
            for name, amounts in {"frequency": r, "category_frequency": n, "sole_buyers": r == n}.items():
                rates = np.ma.divide(w @ ((r > 0) * amounts), buyers)
                assert_allclose(growth[name], rates.mean(0).filled(np.nan), err_msg=name)


def ranked(counts):
    """With the category's total before the brands."""
    return np.concatenate([counts.sum(-1, keepdims=True), counts], axis=-1)


def bought(*rows):
    """Lines from (household, period, category, brand)."""
    keys = ("household", "period", "category", "brand")
    return [dict(zip(keys, row, strict=True), trip=1, units=1, spend=1) for row in rows]


def test_min_purchases_keeps_a_category_that_just_reaches_it(tmp_path):
    lines = bought(("a", 1, "tea", "x"), ("a", 2, "tea", "x"), ("b", 2, "jam", "x"))
    assert list(tabulated(tmp_path, lines, {"a": 1, "b": 1}, range(1, 3), min_purchases=2)) == ["tea"]
    with pytest.raises(DataError, match="no category has 3 purchases"):
        tabulated(tmp_path, lines, {"a": 1, "b": 1}, range(1, 3), min_purchases=3)


def test_a_brand_called_other_joins_the_pool(tmp_path):
    lines = bought(("a", 1, "tea", "(other)"), ("a", 2, "tea", "(other)"), ("a", 1, "tea", "x"), ("a", 1, "tea", None))
    tea = tabulated(tmp_path, lines, {"a": 1}, range(1, 3))["tea"]
    assert tea.brands == ("x", "(other)")
    assert tea.totals["purchases"][0].tolist() == [1, 3]


def test_a_household_past_the_limit_is_named_to_the_terminal_only(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "HOUSEHOLD_PURCHASES", 2)
    lines = bought(*(("till", period, "tea", "x") for period in (1, 2, 3)))
    with pytest.raises(DataError, match=r"(?s)made 3 purchases of 'tea'.*`exclude`") as error:
        tabulated(tmp_path, lines, {"till": 1}, range(1, 4))
    assert "till" not in f"{error.value} {error.value!r}".replace(str(tmp_path), "")
    assert "'till'" in error.value.problems[0].private
