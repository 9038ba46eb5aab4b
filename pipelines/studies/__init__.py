"""One module a model: its settings, its summaries, its fit and its benchmark tables."""

from typing import Any

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.studies.bg_bb import BgBbStudy
from repeatbuy.pipelines.studies.cohort_sales import CohortSalesStudy
from repeatbuy.pipelines.studies.depth_of_repeat import DepthOfRepeatStudy
from repeatbuy.pipelines.studies.dirichlet import DirichletStudy, SummaryStudy
from repeatbuy.pipelines.studies.segments import SegmentedStudy
from repeatbuy.pipelines.studies.study import PurchaseStudy, Study
from repeatbuy.pipelines.studies.tracking import TrackingStudy
from repeatbuy.pipelines.studies.trial_repeat import TrialRepeatStudy

MODELS: dict[str, type[Study[Any]]] = {
    "dirichlet": DirichletStudy,
    "tracking": TrackingStudy,
    "depth_of_repeat": DepthOfRepeatStudy,
    "trial_repeat": TrialRepeatStudy,
    "cohort_sales": CohortSalesStudy,
    "bg_bb": BgBbStudy,
}


def studies_of(panel: Panel) -> list[Study[Any]]:
    models = MODELS | {"dirichlet": SummaryStudy} if panel.summary else MODELS
    studies = [models[settings.model](name, panel) for name, settings in panel.studies.items()]
    return [SegmentedStudy(s) if isinstance(s, PurchaseStudy) and s.settings.by else s for s in studies]
