"""The report's list of brands. brand.js draws each one's page from the data of its categories."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from repeatbuy.pipelines.publish.sections.section import Section
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER


@dataclass(frozen=True)
class Brand:
    categories: int
    findings: int


def brands_of(sections: Sequence[Section]) -> dict[str, Brand]:
    """By name, those in most categories first. Empty if there is only one category, whose page then says it all."""
    categories: dict[str, set[str]] = defaultdict(set)
    for category in (each for section in sections for each in section.categories):
        for name in category.brands:
            categories[name].add(category.name)
    categories.pop(OTHER, None)
    if all(len(section.categories) < 2 for section in sections):
        return {}
    findings = Counter(finding.brand for section in sections for finding in section.findings())
    names = sorted(categories, key=lambda name: -len(categories[name]))
    return {name: Brand(len(categories[name]), findings[name]) for name in names}
