"""Finds a line's quantity and amount."""

import re
from functools import reduce
from itertools import combinations, permutations, product
from operator import add

import polars as pl

from repeatbuy.pipelines.commands.init.amount_evidence import (
    OF,
    PLAIN_PRICE,
    PRICE,
    SPEND,
    UNITS,
    currencies,
    grows_with_units,
    has_several_currencies,
    is_trip_total,
)
from repeatbuy.pipelines.commands.init.columns import Column, all_named, named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.prices import choose_price
from repeatbuy.pipelines.commands.init.vocabulary import is_unknown, names_currency
from repeatbuy.pipelines.formats.cells import doubt_about
from repeatbuy.pipelines.formats.numbers import AmbiguousError, read_numbers

_PERHAPS_UNITS = (f"quantity {OF}? *",)
_CONVERTED = tuple(f"converted {rule}" for rule in SPEND)
_PERHAPS_SPEND = (
    f"amount/revenue/total {OF}/net/gross/converted/open/authorized/done/shipped/settled? *",
    f"total price {OF}/net/gross? *",
)
_NO_CENTS = {"JPY", "KRW", "HUF", "ISK", "CLP", "COP", "IDR", "VND"}
_QUESTION = "the money paid for the whole line"


def find_amounts(draft: Draft) -> None:
    """Only the lines' own columns can be `spend`: an amount in a lookup is a whole trip's, or a list price."""
    numbers = [
        column
        for column in draft.free(draft.lines.own)
        if column.filled > 0.1
        and "number" in column.kinds
        and column.is_given.any()
        and share(column.numbers < 0) <= 0.5
    ]
    # An amount may be given again in cents.
    fractions = [column.numbers * 100 for column in numbers if column.is_fractional or column.matches(r"[.,]00$")]
    numbers = [
        column
        for column in numbers
        if not any(share(((column.numbers - cents).abs() < 0.5).filter(column.is_given)) > 0.99 for cents in fractions)
    ]
    unnamed = [column for column in numbers if is_unknown(column.concepts) and "id" not in column.concepts]
    units, products = _find_units(numbers, unnamed)
    if units:
        _take_units(draft, units, numbers)
    others = [each for each in numbers if each is not units]
    if candidates := _spend_candidates(draft, others, units, products):
        _choose_spend(draft, candidates, numbers)
    else:
        choose_price(draft, others, units)
    if not draft.columns.keys() & {"units", "spend", "price"} and (
        signed := list(filter(_has_refunds, all_named(numbers, _PERHAPS_UNITS) + unnamed))
    ):
        draft.ask("columns", "units", "the quantity, negative on a return. If there is none, delete this", signed)
    for column in (draft.columns[role] for role in ("units", "spend", "price") if role in draft.columns):
        if doubt_about(column.distinct, "number") and (doubt := doubt_about(pl.Series(list(column.counts)), "number")):
            _settle_decimal(draft, column, doubt)


def _take_units(draft: Draft, units: Column, numbers: list[Column]) -> None:
    """A run cannot read a line with no quantity. Those that have no money either, such as comments, are left out."""
    is_blank = units.values.is_null()
    if units.filled < 0.99 * draft.columns.get("household", units).filled:
        counted, money = is_blank & draft.kept_lines(), all_named(numbers, SPEND + PRICE)
        if any(share(each.is_given.filter(counted)) > 0.1 for each in money) if money else counted.any():
            draft.assume(f"{units.label} is often blank, so it is not used, and each line is one unit.")
            return
        draft.leave_out(units, [""])
    draft.columns["units"] = units


def _settle_decimal(draft: Draft, column: Column, doubt: str) -> None:
    """A table writes all its numbers alike, so another column may show whether 10.000 is ten."""
    others = [each for each in draft.lines.columns if each.table is column.table and "number" in each.kinds]
    texts = [text for each in others if not each.concepts & {"id", "date"} for text in each.distinct.head(1_000)]
    try:
        draft.format["decimal"] = read_numbers(dict.fromkeys([*texts, *column.counts], 1), None)[0]
    except AmbiguousError:
        # Three decimals would be on every value. A thousands mark is on the large ones only.
        has_mark = column.distinct.str.contains("[.,]")
        is_grouped = not has_mark.all() and column.distinct.filter(~has_mark).str.contains(r"^\D*\d{1,3}\D*$").all()
        if has_mark.sum() >= 50 and (is_grouped or (currencies(draft) and currencies(draft) <= _NO_CENTS)):
            draft.format["decimal"] = "." if column.distinct.str.contains(",").any() else ","
            return
        draft.ask("format", "decimal", f"{column.label} {doubt}. Write '.' or ','")


def _find_units(numbers: list[Column], unnamed: list[Column]) -> tuple[Column | None, list[Column]]:
    """The quantity, and the columns that are it times a price, whatever the three are called."""
    by_name, amounts, prices = (all_named(numbers, rules) for rules in (UNITS, SPEND + _PERHAPS_SPEND, PRICE))
    # The quantity invoiced or shipped is 0 on an order that is still under way.
    by_name.sort(key=lambda each: round(share(each.numbers == 0), 2))
    # `num` may be a number of units, and not an id.
    numbered = [
        each for each in numbers if re.search(r"(?i)(^|[_ ])num(ber)?$", each.name) and share(each.numbers == 1) > 0.4
    ]
    counts = (
        by_name[:1] or list(filter(_is_count, all_named(numbers, _PERHAPS_UNITS) + amounts + unnamed + numbered))[:5]
    )
    proven = [
        (count, amount)
        for count in counts
        for price, amount in permutations([*amounts, *prices, *unnamed][:12], 2)
        if count not in (price, amount) and _is_product(count, price, amount)
    ]
    # Beside a price, `amount` is also a word for quantity.
    likely = [*by_name, *(count for count, _ in proven), *(c for c in counts if c.concepts == {"amount"} and prices)]
    return next(iter(likely), None), sorted((amount for _, amount in proven), key=lambda c: "gross" in c.concepts)


def _spend_candidates(
    draft: Draft, numbers: list[Column], units: Column | None, products: list[Column]
) -> list[Column]:
    # What is net of a payment is what its processor passed on.
    rules = sorted(SPEND, key=lambda rule: draft.is_of_payments and rule.startswith("net"))
    sizes = [each for each in numbers if not set(each.distinct) <= {"0", "1"}]
    for tier in named(sizes, rules):
        if own := [each for each in tier if each in products] or [e for e in tier if _is_lines_own(draft, e, units)]:
            return own
    prices = all_named(numbers, PRICE)
    perhaps = [each for each in all_named(numbers, _PERHAPS_SPEND) if not is_trip_total(draft, each)]
    unnamed = [each for each in numbers if is_unknown(each.concepts) and each.is_fractional]
    money = [each for each in numbers if is_unknown(each.concepts - {"net", "gross"}) and _is_money(draft, each)]
    sums = sorted(perhaps or money, key=lambda each: -share(each.is_given))
    sums = sums if _agree(sums) else [_before_fees(draft, each, numbers) for each in sums]
    plain = all_named(prices, PLAIN_PRICE)
    has_several = units and (units.numbers.abs() != 1).any()
    evidence = {
        "it is the quantity times a price": products,
        "it grows with the quantity": [
            each for each in perhaps + prices + money if units and grows_with_units(draft, each, units)
        ],
        "each line is one unit": [each for each in plain if not has_several and not is_trip_total(draft, each)],
        "it is the only sum of money": sums if _agree(sums) and not (has_several or prices) else [],
        "some values undo others, as refunds do": list(filter(_has_refunds, perhaps + unnamed * (not has_several))),
    }
    for reason, found in evidence.items():
        if found:
            draft.assume(f"{found[0].label} is the line's amount, since {reason}.")
            return found[:1]
    # A payment's amount is hardly a total of several rows, so if it seems so, something else is amiss.
    if (doubtful := perhaps + money + all_named(sizes, SPEND) * draft.is_of_payments) and not prices:
        draft.ask("columns", "spend", f"{_QUESTION}. If there is none, delete this", list(dict.fromkeys(doubtful)))
    return []


def _agree(amounts: list[Column]) -> bool:
    """Whether they are equal wherever they are given, as the amounts authorized and captured are."""
    given = [each.numbers.replace(0, None) for each in amounts]
    return all(share(each != given[0]) <= 0.02 for each in given)


def _choose_spend(draft: Draft, candidates: list[Column], numbers: list[Column]) -> None:
    first = candidates[0]
    if has_several_currencies(draft):
        amounts = all_named(numbers, _CONVERTED) + [e for e in all_named(numbers, SPEND) if names_currency(e.name)]
        candidates = [each for each in amounts if not is_trip_total(draft, each)][:1]
        outcome = f"`spend` is {candidates[0].label}" if candidates else "there is no `spend`"
        draft.assume(f"{first.label} is in several currencies, so {outcome}.")
    else:
        first, kept = min(candidates, key=lambda each: len(each.concepts)), draft.kept_lines()
        # `Gift Receipt Amount` qualifies `Gift Amount`, which it mostly equals.
        candidates = [first] + [
            other
            for other in candidates
            if share((other.numbers != first.numbers).filter(kept)) > (0.5 if other.concepts > first.concepts else 0.02)
        ]
        candidates = list(dict.fromkeys(_before_fees(draft, each, numbers) for each in candidates))
        candidates = _without_extras(draft, candidates, numbers)
    if candidates:
        draft.settle("spend", candidates, _QUESTION)


def _without_extras(draft: Draft, amounts: list[Column], numbers: list[Column]) -> list[Column]:
    """The least, of amounts that differ by other columns or of totals that differ as tax would make them."""
    least = min(amounts, key=lambda each: each.numbers.abs().sum())
    others = [each for each in amounts if each is not least]
    signed = [
        each.numbers.fill_null(0).abs() * (-1 if "discount" in each.concepts else 1)
        for each in numbers
        if each not in amounts and not each.concepts & {"id", "date", "quantity", "price", "percent"}
        if each.concepts & {"tax", "carriage", "discount", "fee", "amount"}
    ]
    extras = [reduce(add, some) for size in (1, 2, 3) for some in combinations(signed[:8], size)]

    def adds_extras(other: Column) -> bool:
        gap = (other.numbers.abs() - least.numbers.abs()).round(2).abs()
        if any(share(((gap - extra.abs()).abs() < 0.011).filter(gap != 0)) > 0.9 for extra in extras):
            return True
        ratio = (other.numbers / least.numbers).fill_nan(None)
        return "total" in other.concepts & least.concepts and share(ratio >= 1) > 0.9 and share(ratio <= 1.5) > 0.5

    if not (others and all(map(adds_extras, others))):
        return amounts
    draft.assume(f"`spend` is {least.label}, since {others[0].label} seems to add tax or postage, or a discount.")
    return [least]


def _before_fees(draft: Draft, amount: Column, numbers: list[Column]) -> Column:
    """The customer also paid what a payment processor kept: a fee or several, and perhaps a tax on them."""
    named_fees = all_named(draft.lines.own, ["fee amount/total/percent? paid/transaction? *"])
    fees = [each.numbers.fill_null(0).abs() for each in named_fees if _may_be_net(amount)]
    for fee, paid in product([*fees, reduce(add, fees)] if fees else [], all_named(numbers, SPEND) + numbers):
        withheld = paid.numbers - amount.numbers
        is_fee = (withheld > fee - 0.011) & (withheld < 1.25 * fee + 0.011)
        if share(is_fee.filter((fee != 0) & (amount.numbers > 0) & draft.kept_lines())) > 0.9:
            draft.assume(f"{amount.label} is what is left of {paid.label} after fees, so it is not `spend`.")
            return paid
    return amount


def _may_be_net(amount: Column) -> bool:
    return bool(amount.concepts & {"net", "paid", "settled"}) or any(each.startswith("?") for each in amount.concepts)


def _is_money(draft: Draft, column: Column) -> bool:
    """Whether it has a currency: in its cells, in its name, or in another column while it has cents."""
    has_cents = column.is_fractional and column.matches(r"^-?[\d., ]*([.,]\d\d?)$|^-?\d+$")
    is_marked = column.matches(r"\p{Sc}") or names_currency(column.name) or (has_cents and currencies(draft))
    return bool(is_marked) and not is_trip_total(draft, column)


def _is_count(column: Column) -> bool:
    return column.is_whole and share(column.numbers.abs().is_between(1, 12)) > 0.6


def _is_product(count: Column, price: Column, amount: Column) -> bool:
    """Judged on lines with several units, and allowing for discounts on some."""
    several = count.numbers.abs() > 1
    gap = ((count.numbers * price.numbers).abs() - amount.numbers.abs()).abs() - 0.006 * count.numbers.abs()
    is_exact = (gap <= 0).filter(several & (amount.numbers != 0))
    return is_exact.count() >= 3 and share(is_exact) > 0.6


def _has_refunds(column: Column) -> bool:
    """Whether a few values are negative, and mirror positive ones."""
    negative = column.numbers.filter(column.numbers < 0)
    is_mirrored = (-negative).is_in(column.numbers.drop_nulls().implode())
    return 0 < len(negative) < 0.3 * len(column.numbers) and share(is_mirrored) > 0.2


def _is_lines_own(draft: Draft, amount: Column, units: Column | None) -> bool:
    if is_trip_total(draft, amount):
        draft.assume(f"{amount.label} is a whole trip's total, so it is not a line's `spend`.")
        return False
    if units and grows_with_units(draft, amount, units) is False:
        draft.assume(f"{amount.label} does not grow with {units.label}, so it is the price of one unit.")
        return False
    return True
