"""The one definition of each Dirichlet measure, in published order. sql/README.md leads to its SQL, formula and test.

The tables, the checks, the tests of significance, the report and the workbook all read these.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

from repeatbuy.pipelines.core.tables import Term


@dataclass(frozen=True)
class Measure(Term):
    needs: Literal["records", "units", "spend"] | None = None
    """What the data must have for the measure to be published. A summary panel has none of these."""
    shown: Literal["classic", "repeat", "heavy", "value", "repertoire"] | None = None
    """The group of columns that it belongs to in the report and the workbook."""
    sample: str = "sample_buyers"
    """The summary column that counts the households it is of. A test of significance needs enough of them."""
    cases: Literal["buyers", "purchases", "base", "repeats", "brand_repeats"] | None = None
    """What a test also needs enough of: the buyers or purchases on each side of a proportion, the households of the
    base that it counts or, for a rate, the purchases beyond each buyer's first. For `brand_repeats` they are
    those of all the brand's buyers."""
    follows_penetration: bool = False
    """Given the brand's share, it varies only with the category's buyers who did not buy the brand."""
    tested: bool = True
    """Whether it gets a standard error and a flag."""
    judged: bool = False
    """Whether its gaps can be findings. The other measures mostly retell these."""


_count = partial(Measure, kind="count", reference="Ehrenberg C.9", needs="records")
_rate = partial(Measure, kind="rate")
_part = partial(Measure, kind="percent", is_proportion=True)

# fmt: off
BRAND = {
    "buyers": _count("Buyers", meaning="Households that bought at least once.", follows_penetration=True),
    "purchases": _count("Purchases", meaning="A purchase is one brand on one shopping trip, however many units."),
    "share": _part("Share", meaning="The brand's part of all purchases of the category.", reference="Ehrenberg C.3"),
    "penetration": _part("Penetration", meaning="The part of all households that bought at least once.",
        reference="Ehrenberg C.5", shown="classic", follows_penetration=True, judged=True),
    "frequency": _rate("Frequency", meaning="Purchases per buyer.",
        reference="Ehrenberg C.5", shown="classic", cases="repeats", follows_penetration=True),
    "category_frequency": _rate("Category frequency",
        meaning="Purchases of the whole category, any brand, per buyer of this brand.",
        reference="Ehrenberg C.10", shown="classic", follows_penetration=True, judged=True),
    "share_of_requirements": _part("Share of requirements",
        meaning="The brand's part of its own buyers' purchases of the category.",
        reference="Ehrenberg C.10", shown="classic", follows_penetration=True),
    "sole_buyers": _part("Sole buyers", meaning="The part of the brand's buyers who bought no other brand.",
        reference="Ehrenberg C.11", shown="classic", cases="buyers", judged=True),
    "sole_frequency": _rate("Sole buyers' frequency", meaning="Purchases per buyer who bought no other brand.",
        reference="Ehrenberg C.11", sample="sample_sole_buyers", cases="repeats"),
    "once_only": _part("Bought once", meaning="The part of the brand's buyers who bought it only once.",
        reference="Ehrenberg C.5", shown="repeat", cases="buyers"),
    "once_only_sales": _part("Once-only sales", meaning="The part of the brand's purchases made by once-only buyers.",
        reference="Ehrenberg C.5", cases="purchases"),
    "repeat_rate": _part("Repeat rate",
        meaning="The part of the brand's first-half buyers who bought it again in the second half.",
        reference="Ehrenberg C.8", shown="repeat", sample="sample_first_half_buyers", cases="buyers", judged=True),
    "repeat_rate_nbd": _part("Repeat rate (NBD)", meaning="The repeat rate, beside that of the brand's first-half NBD.",
        reference="Ehrenberg C.8", needs="records"),
    "new_buyers": _part("New buyers",
        meaning="The part of all households that bought the brand in the second half only.",
        reference="Ehrenberg C.8", shown="repeat", cases="base"),
    "repeat_frequency": _rate("Repeaters' frequency",
        meaning="Second-half purchases per household that bought the brand in both halves.",
        reference="Ehrenberg C.8", shown="repeat", sample="sample_repeat_buyers", cases="repeats"),
    "new_frequency": _rate("New buyers' frequency",
        meaning="Purchases per household that bought the brand in the second half only.",
        reference="Ehrenberg C.8", shown="repeat", sample="sample_new_buyers", cases="repeats"),
    "units_per_purchase": _rate("Units per purchase", meaning="Units of the brand bought at a time.",
        needs="units", shown="value"),
    "spend_per_buyer": Measure("Spend per buyer", "money", "Spending on the brand per buyer, in the data's currency.",
        needs="spend", shown="value"),
    "value_share": Measure("Value share", "percent", "The brand's part of all spending on the category.",
        needs="spend", shown="value"),
    "pareto_share": _part("Pareto share",
        meaning="The part of the brand's purchases made by the heaviest fifth of its buyers.",
        shown="heavy", cases="brand_repeats"),
    "heavy_buyer_retention": Measure("Heavy buyers' retention", "percent",
        "Second-half over first-half purchases, for the heaviest fifth of the brand's first-half buyers.",
        shown="heavy", tested=False),
}
CATEGORY = {
    "households": _count("Households", meaning="The base: all the study's households, non-buyers included."),
    **{name: BRAND[name] for name in ("buyers", "purchases")},
    "trips": _count("Trips", meaning="Shopping trips with a purchase of the category, of any number of brands."),
    **{name: BRAND[name] for name in ("penetration", "frequency")},
    "brands_per_buyer": _rate("Brands per buyer", meaning="Different brands bought, with (other) counted as one.",
        reference="Ehrenberg C.7", shown="repertoire"),
    "one_brand_buyers": _part("One-brand buyers", meaning="The part of the category's buyers who kept to one brand.",
        reference="Ehrenberg C.7", shown="repertoire"),
    "duplication_coefficient": _rate("Duplication coefficient",
        meaning="How many times as likely one brand's buyers are to buy another brand as households at large are.",
        reference="Ehrenberg C.12", shown="repertoire"),
    "duplication_coefficient_mean_ratio": _rate("Mean pair coefficient",
        meaning="The mean of the duplication coefficients of all pairs of brands.", reference="Ehrenberg C.12"),
}
PAIR = {
    "both": _part("Bought both", meaning="The part of all households that bought both.", reference="Ehrenberg C.12"),
    "also_buying": _part("Also bought", meaning="The part of the brand's buyers who also bought the other brand.",
        reference="Ehrenberg C.12"),
    "coefficient": _rate("Pair coefficient", meaning="The part who also bought the other brand, over its penetration.",
        reference="Ehrenberg C.7"),
    "other_frequency": _rate("Other brand's frequency", meaning="Purchases of the other brand per buyer of both.",
        reference="Ehrenberg C.12"),
}
# fmt: on
GROWTH = {name: BRAND[name] for name in ("penetration", "frequency", "category_frequency", "sole_buyers")}


def shown(group: str, measures: dict[str, Measure] = BRAND) -> list[str]:
    return [name for name, measure in measures.items() if measure.shown == group]
