"""A launch, by the depth-of-repeat model."""

from dataclasses import replace
from types import MappingProxyType

from repeatbuy.pipelines.publish.sections.launch import LaunchSection
from repeatbuy.pipelines.studies.launches import COMPONENTS

_TOTAL = "Trial and repeat transactions so far. A household makes at most one per period."


class DepthOfRepeatSection(LaunchSection):
    components = MappingProxyType(COMPONENTS | {"total": replace(COMPONENTS["total"], meaning=_TOTAL)})
    unit = "transaction"
    methods = MappingProxyType({"nls": "The depth-of-repeat model, by least squares"})
