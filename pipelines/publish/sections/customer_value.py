"""What a customer base's section says of money: revenue, what customers are worth, and how well they are ranked."""

import re

import polars as pl

from repeatbuy.pipelines.core.tables import Term
from repeatbuy.pipelines.core.wording import count, figure, percent
from repeatbuy.pipelines.publish.sections.forecast import ForecastSection, bars, columns_of
from repeatbuy.pipelines.publish.sections.section import Block, Listing, pair
from repeatbuy.pipelines.studies.bg_bb.tables import NEW_CUSTOMER_VALUE, REVENUE_TENTHS

REVENUE = Term("Repeat revenue", "money", "Spend in those transactions, in the data's currency.")


class CustomerValue:
    def __init__(self, section: ForecastSection) -> None:
        self._section = section
        self._fit = section.table("fits", method="gamma_gamma").row(0, named=True)
        self._tenths = section.headline("revenue_tenths")
        self._new = section.headline("new_customer_value").drop_nulls("first_spend")

    def summary(self) -> list[str]:
        section, sentences = self._section, []
        if self._fit["status"] == "not_estimable":
            return [self._fit["reason"]]
        if (ahead := section.total("revenue", "horizon")) and ahead["observed"] is None:
            sentences.append(
                f"Repeat revenue from the end of calibration to the horizon should be {section.with_range(ahead)}."
            )
        if (held := section.total("revenue", "holdout")) and held["observed"] is not None:
            sentences.append(
                f"The holdout's repeat revenue was {count(round(held['observed'], 2))}, against a forecast of "
                f"{section.with_range(held)}."
            )
            if self._tenths.height and held["observed"] > 0:
                share = self._tenths["observed"][0] / held["observed"]
                sentences.append(f"The tenth of customers ranked highest brought {percent(share)} of it.")
        for first, value in self._new.drop_nulls("lifetime_value").select("first_spend", "lifetime_value").iter_rows():
            margin, rate = self._section.settings.get("margin", 1), self._section.settings["discount_rate"]
            basis = "revenue" if margin == 1 else f"profit at a margin of {100 * margin:g}%"
            sentences.append(
                f"A new customer is worth {figure(value)} in {basis}, discounted at {100 * rate:g}% per year; "
                f"the first purchase is {figure(first * margin)} of that."
            )
        return [" ".join(sentences)] * bool(sentences)

    def notes(self) -> list[str]:
        """The spend model's own notes. Its row ends with those that every method of the study shares."""
        shared = self._section.fit["notes"] or ""
        own = [each for each in re.split(r"(?<=\.) ", self._fit["notes"] or "") if each not in shared]
        if self._fit["status"] == "boundary":
            own.insert(0, self._fit["reason"])
        return [" ".join(own)] * bool(own)

    def charts(self) -> list[Block]:
        blocks = [self._section.tracking("revenue", f"Repeat revenue per {self._section.period}")]
        if self._tenths.height:
            labels, axis = self._tenths["tenth"].cast(pl.String).to_list(), "Tenth of customers (1 is ranked highest)"
            tenths = bars("Holdout revenue by tenth", REVENUE_TENTHS.meaning, axis, labels, self._tenths)
            blocks.append(tenths | {"unit": "money"})
        return blocks

    def listings(self) -> list[Listing]:
        rows = self._tenths.rename({"observed": "revenue.o", "theoretical": "revenue.t"})
        columns = columns_of(REVENUE_TENTHS, "tenth", "customers") + pair("revenue", REVENUE)
        tenths = Listing("Revenue by tenth", REVENUE_TENTHS.meaning, rows, columns, REVENUE_TENTHS.name)
        return [tenths] * bool(rows.height) + self.new_customer()

    def new_customer(self) -> list[Listing]:
        table = NEW_CUSTOMER_VALUE
        listing = Listing("A new customer", table.meaning, self._new, columns_of(table)[1:], table.name, labels=0)
        return [listing] * self._new.height
