"""Turns the chosen amount or price into what was paid: less a discount, and in whole units of currency."""

import polars as pl

from repeatbuy.pipelines.commands.init.amount_evidence import PRODUCT, currencies, is_trip_total
from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.vocabulary import minor_unit
from repeatbuy.pipelines.formats.formulas import term

_DISCOUNT = (
    "discount amount/total/line/product/unit/price/percent/net/sale/converted? *",
    "discount order/percent/price",
)
_IN_HUNDREDTHS = r'(?i)(^|")(usd|eur|gbp|cad|aud|nzd|chf)($|")'


def adjust_money(draft: Draft) -> None:
    role = "price" if "price" in draft.columns else "spend"
    if role not in draft.columns:
        return
    money = draft.columns.pop(role)
    divisor = _divisor(draft, role, money)
    role, formula = _discounted(draft, role, money, divisor) or (role, term(money.label))
    draft.columns[role] = money
    if divisor > 1 and (refunded := draft.columns.get("refunded")):
        draft.formulas["refunded"] = f"= {term(refunded.label)} / {divisor}"
    if divisor > 1:
        formula = f"{formula} / {divisor}" if formula == term(money.label) else f"({formula}) / {divisor}"
    if formula != term(money.label):
        draft.formulas[role] = f"= {formula}"


def _divisor(draft: Draft, role: str, money: Column) -> int:
    """By its name, or because a currency that has cents comes only in large whole numbers."""
    if not money.is_whole:
        return 1
    if (named := minor_unit(money.name)) > 1:
        draft.assume(f"{money.label} is divided by {named:,}, as its name says.")
        return named
    for column in draft.lines.own:
        written = column.values.str.extract(r"^\D*([\d, ]+\.\d\d)\D*$").str.replace_all(r"\D", "").cast(pl.Float64)
        if written.count() > 20 and share((written == money.numbers).filter(money.is_given)) > 0.98:
            draft.assume(f"{money.label} is in cents, since {column.label} is a hundredth of it.")
            return 100
    amounts = money.numbers.filter(money.numbers > 0)
    if money.distinct.str.contains(r"[^\d-]").any() or share(amounts >= 50) < 0.99 or share(amounts >= 400) < 0.5:
        return 1
    currency = next((each for each in draft.lines.columns if each.matches(_IN_HUNDREDTHS)), None)
    is_priced = share((amounts % 100).is_in([49.0, 95.0, 99.0])) > 0.2
    # Tax, postage and fees in whole dollars would have had cents.
    extras = all_named(draft.lines.of_purchases(), ["tax/fee/carriage/ledger amount/total/price/aside/net/gross? *"])
    has_whole_extras = any(each.is_whole and share(each.numbers.filter(each.is_given) >= 100) > 0.3 for each in extras)
    if currency:
        # Payment services write the currency in lower case, and few sums are thousands of dollars and not round.
        is_from_program = "units" in draft.columns or draft.format.get("date_format") == "%s"
        is_seldom_round = share(amounts % (100 if is_from_program else 10) == 0) < 0.7 and share(amounts >= 1000) > 0.5
        is_in_cents = currency.matches("^[a-z]+$") or is_priced or has_whole_extras or is_seldom_round
    else:
        is_in_cents = is_priced and has_whole_extras and not currencies(draft)
    if is_in_cents:
        unit = f", and {currency.label} has cents" if currency else ", as tax or postage has"
        draft.assume(f"{money.label} is in cents, since it has only large whole numbers{unit}.")
        return 100
    if currency or (
        (is_priced or (has_whole_extras and (amounts % 100 != 0).any()))
        and not currencies(draft)
        and not any(each.is_fractional for each in extras)
    ):
        draft.ask("columns", role, f"{money.label} or, if that is in cents, = {term(money.label)} / 100")
    else:
        draft.assume(f"{money.label} is in whole units of currency. For cents, write `= {term(money.label)} / 100`.")
    return 1


def _discounted(draft: Draft, role: str, money: Column, divisor: int) -> tuple[str, str] | None:
    """The role and the formula that take a discount off, if there is one and it is not off already."""
    units = draft.columns.get("units")
    counts = units.numbers if units else 1
    each = money.numbers / counts if role == "spend" else money.numbers
    for discount in all_named(draft.lines.of_purchases(), _DISCOUNT):
        given = discount.numbers.fill_null(0) != 0
        if "number" not in discount.kinds or "id" in discount.concepts or set(discount.distinct) <= {"0", "1"}:
            continue
        if "converted" in money.concepts - discount.concepts:
            continue
        if not given.any() or not _is_before(draft, role, money, each, given):
            continue
        name, off = term(money.label), term(discount.label)
        sign = "+" if share(discount.numbers.filter(given) < 0) > 0.5 else "-"
        is_per_trip = discount.table is not draft.lines.table or is_trip_total(draft, discount)
        if whole := _whole_of_rate(discount, may_be_percent=divisor == 1 and not is_per_trip):
            formula = f"{name} * (1 {sign} {off}{' / 100' * (whole == 100)})"
        elif is_per_trip:
            draft.assume(f"{discount.label} is a whole trip's, and is not taken off its lines.")
            continue
        elif units and _is_per_unit(discount, each, units):
            formula = f"{name} {sign} {off}" + f" * {term(units.label)}" * (role == "spend")
        else:
            gross = f"{name} * {term(units.label)}" if units and role == "price" else name
            role, formula = "spend", f"{gross} {sign} {off}"
        draft.mentioned.append(discount)
        draft.assume(f"{money.label} is before {discount.label}, which is taken off.")
        return role, formula
    return None


def _is_before(draft: Draft, role: str, money: Column, each: pl.Series, given: pl.Series) -> bool:
    """Whether products cost no less on the lines with a discount. Failing that, a price is before it."""
    if products := all_named(draft.lines.columns, PRODUCT):
        lines = pl.DataFrame({"product": products[0].values, "each": each, "given": given}).drop_nulls()
        usual = lines.filter(~pl.col("given")).group_by("product").agg(usual=pl.col("each").median())
        if (compared := lines.filter("given").join(usual, on="product")).height >= 10:
            return share(compared["each"] < 0.995 * compared["usual"]) < 0.65
    return "net" not in money.concepts if role == "price" else money.concepts >= {"gross", "sale"}


def _whole_of_rate(discount: Column, *, may_be_percent: bool) -> int | None:
    """1 for a fraction, 100 for a percentage, and None for money. A voucher for a whole order has round values too."""
    sizes = discount.numbers.drop_nulls().abs().unique()
    if discount.concepts & {"amount", "total"} or (sizes > 100).any():
        return None
    is_named = bool(discount.concepts & {"percent", "price"})
    if (sizes <= 1).all():
        return 1 if is_named or len(sizes) <= 30 else None
    is_round = discount.is_whole and len(sizes) <= 12
    return 100 if "percent" in discount.concepts or (may_be_percent and is_round) else None


def _is_per_unit(discount: Column, each: pl.Series, units: Column) -> bool:
    """By its name, or because it is the same part of the price however many are bought."""
    rate = (discount.numbers / each).abs().round(2)
    single, several = ((discount.numbers != 0) & lines for lines in (units.numbers == 1, units.numbers > 1))
    usual = rate.filter(single).implode()
    by_line = (discount.numbers / each / units.numbers).abs().round(2)
    is_alike = share(rate.filter(several).is_in(usual)) > 0.9 > share(by_line.filter(several).is_in(usual))
    return "unit" in discount.concepts or (is_alike and rate.filter(single).n_unique() <= 8)
