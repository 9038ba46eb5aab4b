"""What the report and the workbook show of a study's partitions and buyer profiles."""

from collections.abc import Callable, Iterator

import polars as pl

from repeatbuy.pipelines.core.wording import counted, listed
from repeatbuy.pipelines.publish.sections.dirichlet.sheets import whole_table
from repeatbuy.pipelines.publish.sections.section import Listing
from repeatbuy.pipelines.studies.dirichlet.tables import BUYER_PROFILES, PARTITION_SHARING, PARTITIONS

CLEAR_SPLIT = 0.95
"""A large panel finds splits too slight to matter. Only those with a sharing index this low are led with."""
_EXAMPLES = 3


class Structure:
    def __init__(self, table: Callable[[str], pl.DataFrame]) -> None:
        self.partitions, self.sharing = table(PARTITIONS.name), table(PARTITION_SHARING.name)
        self.profiles = table(BUYER_PROFILES.name)
        across = self.sharing.filter(pl.col("group") != pl.col("other_group"))
        self.splits = across.group_by("category").agg(across=pl.min("sharing_index")).sort("across", "category")

    def summary(self, categories: int) -> Iterator[str]:
        clear = self.splits.filter(pl.col("across") <= CLEAR_SPLIT)["category"].to_list()
        groups = "into groups that share fewer buyers with each other than their sizes would suggest"
        if clear and categories == 1:
            yield f"The brands split {groups}: see Duplication."
        elif clear:
            most = f", most sharply in {listed(clear[:_EXAMPLES])}" if clear[_EXAMPLES:] else f": {listed(clear)}"
            yield (
                f"In {counted(len(clear), 'category', 'categories')} the brands split {groups}{most}. "
                "Chance alone splits about one tested category in 20."
            )
        tests = self.profiles.unique(["category", "brand", "column"], maintain_order=True)
        for (column,), own in tests.group_by("column", maintain_order=True):
            if tested := own["differs"].count():
                yield (
                    f"By {column}, the buyers of {own['differs'].sum() or 'none'} of "
                    f"{counted(tested, 'tested brand')} differ from what the segments' category buying explains."
                )
            else:
                yield f"By {column}, no brand could be tested: each band needs five expected buyers. Use wider ones."

    def pages(self) -> Iterator[pl.DataFrame]:
        """Columns for the categories' pages, each frame with one row per category."""
        members = self.partitions.group_by("category", "group", maintain_order=True).agg("brand", pl.first("p_value"))
        indices = self.sharing.group_by("category", "group").agg(pl.col("sharing_index", "psi").round(4))
        groups = members.join(indices, on=["category", "group"], maintain_order="left")
        yield groups.group_by("category").agg(groups=pl.struct(pl.exclude("category")))
        yield self.splits.select("category", clear_split=pl.col("across") <= CLEAR_SPLIT)

        shares = pl.col("observed", "theoretical", "category_buyers").round(5)
        brands = self.profiles.group_by("category", "column", "brand", maintain_order=True).agg(
            "segment", shares, pl.first("differs")
        )
        columns = brands.group_by("category", "column", maintain_order=True).agg(
            pl.first("segment", "category_buyers"), brands=pl.struct("brand", "observed", "theoretical", "differs")
        )
        yield columns.group_by("category").agg(profiles=pl.struct(pl.exclude("category")))

    def listings(self) -> Iterator[Listing]:
        if self.partitions.height:
            note = "Groups of brands that compete more closely. Only categories that split are listed."
            yield whole_table("Partitions", note, self.partitions, PARTITIONS, 2)
            note = "How many buyers two groups share. 1 is what their brands' sizes would suggest."
            yield whole_table("Partition sharing", note, self.sharing, PARTITION_SHARING, 3)
        if self.profiles.height:
            note = "Who buys each brand, beside what the segments' buying of the category explains."
            yield whole_table("Buyer profiles", note, self.profiles, BUYER_PROFILES, 4)
