"""What `check` says of a Dirichlet study that will need much memory or disk. docs/performance.md has the basis."""

import polars as pl

from repeatbuy.models.dirichlet.category import CLASSES
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.dirichlet.measures import BRAND, GROWTH, PAIR
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings

LARGE_BYTES = 500e6
"""A version of this size, with every format, is worth a note."""
_BYTES_PER_ROW = {"parquet": 7, "duckdb": 18, "csv": 60}
"""CSV also repeats the names in every row."""
_BYTES_PER_BRAND = {"report": 1_400, "workbook": 650}
_MEMORY_TO_START, _MEMORY_PER_BRAND, _MEMORY_PER_PAIR = 1e9, 30e3, 300


def size_note(panel: Panel, study: str, warehouse: Warehouse) -> str | None:
    """From the study's `brand_ranks`, so before anything is fitted. None if the study is small."""
    settings = panel.studies[study]
    if not isinstance(settings, DirichletSettings):
        return None
    brands, pairs, sizes = estimate(settings, study, warehouse)
    segments = warehouse.read("found_segments").height if settings.by else 0
    if sum(sizes.values()) * (1 + segments) < LARGE_BYTES:
        return None
    written = {name: sizes[name] * (1 + segments) for name in panel.formats}
    total, largest = sum(written.values()), max(written, key=written.__getitem__)
    memory = _MEMORY_TO_START + _MEMORY_PER_BRAND * brands + _MEMORY_PER_PAIR * pairs
    size = f"up to {_amount(total)} with its {counted(segments, 'segment')}" if segments else f"about {_amount(total)}"
    remedy = "lower `top_brands`, raise `min_purchases` or name fewer `methods`"
    if largest != "parquet":
        remedy = f"leave {largest} ({_amount(written[largest])}) out of `formats`, {remedy}"
    return (
        f"Study {study} has {counted(brands, 'brand')} in all. A version will take {size}, and `keep_versions` keeps "
        f"{panel.keep_versions}. Allow a run {_amount(memory)} of memory beside the engine's. For less, {remedy}."
    )


def estimate(settings: DirichletSettings, study: str, warehouse: Warehouse) -> tuple[int, int, dict[str, float]]:
    """The study's brands, its ordered pairs of brands, and the bytes of each format."""
    ranks = warehouse.read("brand_ranks").unique(["category", "brand_rank"])
    names = warehouse.read("categories").select("category", category_name="name")
    each = ranks.join(names, on="category").with_columns(others=pl.len().over("category") - 1)
    own = len(BRAND) + CLASSES + 1 + len(GROWTH) * len(settings.lengths)
    own += settings.matrix * (CLASSES + 1) * (CLASSES + 2) // 2
    paired = len(PAIR) * pl.col("others").cast(pl.Int64)
    brand, category = pl.col("name").str.len_bytes(), pl.col("category_name").str.len_bytes()
    pairs, rows, text = each.select(
        pairs=pl.col("others").cast(pl.Int64).sum(),
        rows=(own + paired).sum(),
        text=((own + paired) * (len(study) + category + brand) + paired * brand).sum(),
    ).row(0)
    sizes: dict[str, float] = {name: size * rows * len(settings.methods) for name, size in _BYTES_PER_ROW.items()}
    sizes["csv"] += text * len(settings.methods)
    return each.height, pairs, sizes | {name: size * each.height for name, size in _BYTES_PER_BRAND.items()}


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
