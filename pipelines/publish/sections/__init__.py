"""One module a model: what the report and the workbook show of its studies."""

from repeatbuy.pipelines.publish.sections.bg_bb import BgBbSection
from repeatbuy.pipelines.publish.sections.cohort_sales import CohortSalesSection
from repeatbuy.pipelines.publish.sections.depth_of_repeat import DepthOfRepeatSection
from repeatbuy.pipelines.publish.sections.dirichlet import DirichletSection
from repeatbuy.pipelines.publish.sections.section import Section
from repeatbuy.pipelines.publish.sections.tracking import TrackingSection
from repeatbuy.pipelines.publish.sections.trial_repeat import TrialRepeatSection
from repeatbuy.pipelines.publish.versions import Version

SECTIONS: dict[str, type[Section]] = {
    "dirichlet": DirichletSection,
    "tracking": TrackingSection,
    "depth_of_repeat": DepthOfRepeatSection,
    "trial_repeat": TrialRepeatSection,
    "cohort_sales": CohortSalesSection,
    "bg_bb": BgBbSection,
}


def sections_of(version: Version) -> list[Section]:
    """One per study. Its segments are shown within it."""
    studies = version.manifest["studies"].items()
    return [SECTIONS[study["model"]](version, name) for name, study in studies if "parent" not in study]
