"""The `trial_repeat` study: a launch, with rejection and promotions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from repeatbuy.models import trial_repeat
from repeatbuy.models.common import Floats
from repeatbuy.models.launches import COMPONENTS
from repeatbuy.models.trial_repeat.fitting import LOYAL_REPEATERS
from repeatbuy.models.trial_repeat.model import with_total
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FITS, PARAMETERS, Term
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.base import select_base
from repeatbuy.pipelines.studies.covariates import CovariateSettings, covariate_checks, read_covariates
from repeatbuy.pipelines.studies.forecasting import ForecastSettings, few_repeaters, forecast_frame, per_period
from repeatbuy.pipelines.studies.launches import LAUNCH_FORECAST, LaunchStudy, published_count

_RELIABLE_WEEKS = 24
_FREQUENT, _MANY_FREQUENT = 4, 0.25
"""Above so many trips per period, for such a share of trips, a period's midpoint is a poor time for its last trip."""
_TELLING_ABSENCE = 3
"""Where this many trips would be expected, an established product has none only 5% of the time."""


class TrialRepeatSettings(ForecastSettings, CovariateSettings):
    pass


class TrialRepeatStudy(LaunchStudy[TrialRepeatSettings]):
    settings_type = TrialRepeatSettings
    publishes = (FITS, PARAMETERS, LAUNCH_FORECAST)
    harmless_limits = (LOYAL_REPEATERS,)
    estimates = (
        Term("r", "exact", "How alike households are in their buying rates. Below 1, a few do most of the buying."),
        Term("alpha", "exact", "In days. r / alpha is the mean trips per household and day, with covariates at 0."),
        Term("psi", "exact", "The share of long-standing repeaters that stay after a purchase.", is_proportion=True),
        Term("theta", "exact", "How quickly the share that stay rises to psi with each purchase."),
        Term("lambda", "exact", "The trips per household and day, when that is the same for all."),
    )

    def window(self, warehouse: Warehouse) -> tuple[Calendar, list[str]]:
        """By default it starts with the first purchase that passes `where`."""
        calendar, notes = super().window(warehouse)
        if self.settings.window.start or self.settings.window.last:
            return calendar, notes
        select_base(warehouse, self.panel, self.name, calendar, None, self.segment)
        return replace(calendar, start=warehouse.query("trial_repeat/first_tick", first=calendar.start).item()), notes

    def model_steps(self) -> list[Step]:
        return [
            self.first_purchases_step(trips=True),
            self.step(
                "trier_patterns",
                "Triers by their number of trips and the period of the last, and each period's trial and repeat.",
                self._tabulate,
                ("trier_patterns", "component_trips", "outsiders"),
                ("first_purchases",),
                reads=["horizon"],
            ),
            self.step(
                "fit",
                "Buying rates, rejection and the covariates' effects by maximum likelihood, and the forecast.",
                self._fit,
                ("parameters", "fitted", "expected_components"),
                ("trier_patterns",),
                "scipy",
                reads=["covariates"],
            ),
            self.benchmarks_step(self._benchmarks, "trier_patterns"),
        ]

    def model_checks(self) -> list[Check]:
        return [*super().model_checks(), *covariate_checks(self)]

    def reconciliation(self, warehouse: Warehouse) -> dict[str, tuple[float, float]]:
        patterns = warehouse.read("trier_patterns")
        fitted = float((patterns["trips"] * patterns["households"]).sum())
        published = published_count(warehouse, "total", self.split(warehouse).calibration)
        return super().reconciliation(warehouse) | {"trips": (fitted, published)}

    def _tabulate(self, warehouse: Warehouse) -> None:
        split = self.split(warehouse)
        warehouse.summarize("trial_repeat/trier_patterns", calibration=split.calibration)
        warehouse.summarize("trial_repeat/component_trips", last=split.observed)
        self.count_outsiders(warehouse)

    def _fit(self, warehouse: Warehouse) -> None:
        calendar, split, base = self.calendar(warehouse), self.split(warehouse), self.base(warehouse)
        patterns = warehouse.read("trier_patterns").sort("trips", "last_period")
        trips, last, households = (patterns[name].to_numpy() for name in ("trips", "last_period", "households"))
        launch = trial_repeat.Launch(base.households, trips, last, households, _by_period(warehouse, split.calibration))
        found = read_covariates(warehouse, self.settings, calendar, split)
        days = np.full(split.horizon, calendar.days, dtype=float)
        days[0] *= len(calendar.through(1)) / (calendar.first_tick(2) - calendar.first_tick(1))
        covariates = dict(zip(found.names, found.values.T, strict=True))
        fit = trial_repeat.fit(launch, covariates, days=days, sample_size=base.sample)

        notes = [*found.problems, *found.notes]
        if fit.model:
            notes += _caveats(launch, days[: split.calibration].sum())
            notes += few_repeaters(launch.by_period[1:].sum() * base.sample / base.households)
        self.write_fits(warehouse, {"mle": fit}, "mle", log_likelihood=[fit.log_likelihood], notes=[" ".join(notes)])
        forecasts = fit.forecast(split.horizon)
        warehouse.write("expected_components", forecast_frame(forecasts | {"trips": forecasts["total"]}, "component"))

    def _benchmarks(self, warehouse: Warehouse) -> None:
        counts = with_total(_by_period(warehouse, self.split(warehouse).observed).cumsum(axis=1))
        observed = dict(zip(COMPONENTS, counts, strict=True)) | {"trips": counts[-1]}
        self.publish_launch(warehouse, warehouse.read("expected_components"), observed, self._start_notes(warehouse))

    def _start_notes(self, warehouse: Warehouse) -> Iterator[str]:
        """Any product has a first purchase in the data. It marks a launch only if it follows a long enough absence."""
        calendar, calibration, settings = self.calendar(warehouse), self.split(warehouse).calibration, self.settings
        if settings.window.start or settings.window.last or settings.starts_at_launch:
            return
        trials_per_tick = self.newcomers(warehouse, "sample").sum() / len(calendar.through(calibration))
        if 0 < (calendar.start - calendar.data_start) * trials_per_tick < _TELLING_ABSENCE:
            yield (
                f"The first purchase, at {calendar.label(calendar.start)}, comes so soon after the data starts that "
                "the product may have been on sale before, and earlier buyers would pass for triers. If it is new, "
                "set `starts_at_launch: true`."
            )


def _caveats(launch: trial_repeat.Launch, days: float) -> Iterator[str]:
    if round(days) < 7 * _RELIABLE_WEEKS:
        yield (
            f"Calibration is under {_RELIABLE_WEEKS} weeks. No launch forecast is reliable so early, and this "
            f"one tends to run high: fit it again at {_RELIABLE_WEEKS} weeks."
        )
    frequent = np.average(launch.trips > _FREQUENT * launch.last, weights=launch.trips * launch.households)
    if frequent > _MANY_FREQUENT:
        yield (
            f"Households with over {_FREQUENT} trips per period make {frequent:.0%} of the trips. The model can take "
            "such buyers to have stopped, so the forecast may be too low: use a finer `grain`."
        )


def _by_period(warehouse: Warehouse, periods: int) -> Floats:
    """Trials, first repeats and additional repeats (rows) in each period."""
    summary = warehouse.read("component_trips")
    return np.array([per_period(summary, name, periods) for name in COMPONENTS[:3]])
