"""Published aggregates, in place of purchases."""

import polars as pl

from repeatbuy.pipelines.core.matching import match_key
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import Stored
from repeatbuy.pipelines.formats.cells import TOTAL
from repeatbuy.pipelines.formats.fields import Layout
from repeatbuy.pipelines.ingest.labels import commonest
from repeatbuy.pipelines.ingest.loader import Loader

_LABELS = ("category", "brand")
_FIGURES = ("penetration", "frequency", "share")
_WHOLE = "(category|market|all|all brands|any brand)"


class SummaryLoader(Loader):
    name = "figures"
    description = "The published figures, by category and brand."
    tables = ("summary_figures",)

    def rows_loaded(self, warehouse: Warehouse) -> pl.DataFrame:
        return warehouse.read("summary_figures").group_by("file").agg(loaded=pl.len())

    def resolve(self, warehouse: Warehouse, layout: Layout, stored: list[Stored]) -> tuple[pl.DataFrame, list[str]]:
        names = {each.file: each.input.name for each in stored if not each.copy_of}
        rows = warehouse.read("stored_lines").select("file", "line", *layout.roles)
        absent = {"category": pl.lit("all"), **dict.fromkeys(_FIGURES, pl.lit(None, pl.Float64))}
        rows = rows.with_columns(value.alias(name) for name, value in absent.items() if name not in layout.roles)
        for label in _LABELS:
            texts = rows[label].drop_nulls().to_list()
            published = commonest([(match_key(text), text, 1) for text in texts])
            spellings = {text: published[match_key(text)] or None for text in texts}
            rows = rows.with_columns(pl.col(label).replace_strict(spellings, default=None, return_dtype=pl.String))
        rows = rows.sort("file", "line").with_columns(
            # A printed table names each category once, on the first of its rows.
            pl.col("category").forward_fill().over("file").fill_null("all")
        )
        rows = rows.with_columns(is_whole=_is_the_category())
        notes = [
            f"The row {brand!r} is read as the whole category's, because no row has an empty brand."
            for brand in rows.filter("is_whole")["brand"].unique(maintain_order=True).head(3)
        ]
        rows = rows.with_columns(brand=pl.when(~pl.col("is_whole")).then("brand"))
        rows = rows.with_columns(outcome=pl.when(_is_total()).then(pl.lit("total")).otherwise(pl.lit("used")))
        figures = rows.filter(outcome="used").with_columns(pl.col("file").replace_strict(names, return_dtype=pl.String))
        warehouse.write("summary_figures", figures.select("file", "line", *_LABELS, *_FIGURES).sort("file", "line"))
        return rows.group_by("file", "outcome").agg(lines=pl.len().cast(pl.Int64)), notes


def _named_as_a_total() -> pl.Expr:
    """Total, Total market, Total Toothpaste (in that category), Any brand, and the like."""
    brand, category = pl.col("brand").str.to_lowercase(), pl.col("category").str.to_lowercase()
    named = brand.str.contains(f"^({TOTAL}|{_WHOLE}|{TOTAL} ?{_WHOLE}|{_WHOLE} {TOTAL})$")
    return named | (brand == "total " + category) | (brand == category + " total") | (brand == "any " + category)


def _is_the_category() -> pl.Expr:
    """The first total that has a category's figures, where the category has no row of its own.

    A total that only adds the brands' penetrations up counts a household once per brand, and is no such row.
    """
    penetration, total = pl.col("penetration"), _named_as_a_total()
    brands = pl.when(~total & ~_is_average()).then(penetration)
    is_sum = ((brands.sum() - penetration).abs() < 1e-9) & (brands.count() > 1)
    fits = (penetration >= brands.max()) & ~is_sum & ~pl.col("brand").is_null().any()
    found = total & pl.col("frequency").is_not_null() & (pl.col("share").fill_null(1) >= 0.98) & fits
    return (found.fill_null(False) & (found.fill_null(False).cum_sum() == 1)).over("category")


def _is_average() -> pl.Expr:
    return pl.col("brand").str.contains(r"(?i)^(average|mean|avg\.?)( brand)?$")


def _is_total() -> pl.Expr:
    """Total is also a brand. As a sum it has no penetration, all the share, or as many buyers as the category."""
    word = f"^{TOTAL}$"
    penetration = pl.col("penetration")
    whole = penetration.filter(pl.col("brand").is_null()).max().over("category")
    is_sum = penetration.is_null() | (pl.col("share") >= 0.98) | (penetration >= whole)
    closing = pl.col("line") == pl.col("line").max().over("file")
    in_category = pl.col("category").str.contains(word) & pl.col("brand").is_null() & closing
    alone = pl.len().over("category") == 1
    return (_named_as_a_total() & is_sum) | (in_category & alone) | _is_average()
