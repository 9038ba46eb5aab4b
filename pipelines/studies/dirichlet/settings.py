"""The settings of a `dirichlet` study."""

from typing import Annotated

from pydantic import AfterValidator, Field

from repeatbuy.models.dirichlet.fitting import Method
from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.settings import Listed, StudySettings, Text

_Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))


class BrandSettings(StudySettings):
    """Which categories are studied, and which of their brands are named."""

    top_brands: Annotated[int, Field(ge=1, le=limits.TOP_BRANDS)] = 10
    min_purchases: Annotated[float, Field(ge=0)] = 0


class DirichletSettings(BrandSettings):
    methods: Annotated[tuple[Method, ...], Listed, _Distinct, Field(min_length=1)] = (
        "pooled",
        "means_zeros",
        "empirical",
        "mle",
    )
    drop_brands: Annotated[tuple[Text, ...], Listed] = ()
    s: Annotated[float, Field(gt=0)] | None = None
    tail: Annotated[float, Field(gt=0, lt=1)] | None = None
    lengths: Annotated[tuple[Annotated[float, Field(gt=0, le=100)], ...], Listed, _Distinct] = (0.25, 0.5, 1, 2)
    matrix: bool = False
    profiles: Annotated[tuple[Text, ...], Listed] = ()

    def label_columns(self) -> tuple[str, ...]:
        return (*super().label_columns(), *self.profiles)
