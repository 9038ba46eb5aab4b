"""Published penetrations, frequencies and shares: their validation, and the figures that they imply."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.fitting import Samples

SLACK = 1.05
"""Published figures are rounded, so a total or a figure worked out from others may overshoot by this much."""
_AGREEMENT = 1.5
_HALF_POINT = 0.005
"""How far out a share or a penetration can be when it is printed as a whole percentage."""
_HALF_TENTH = 0.05
"""The same for a frequency printed to one decimal."""


@dataclass(frozen=True)
class Aggregates:
    """One category's figures, with NaN for any that is not given. A brand needs a frequency or a share."""

    penetration: float
    frequency: float
    brands: Sequence[str]
    brand_penetrations: Floats
    brand_frequencies: Floats
    brand_shares: Floats

    @property
    def shares(self) -> Floats:
        implied = self.brand_penetrations * self.brand_frequencies / (self.penetration * self.frequency)
        if implied.sum() > SLACK and np.isnan(self.brand_shares).all() and self._fit_unrounded():
            implied /= implied.sum()
        return np.minimum(np.where(np.isnan(self.brand_shares), implied, self.brand_shares), 1)

    @property
    def frequencies(self) -> Floats:
        implied = self.brand_shares * self.penetration * self.frequency / self.brand_penetrations
        # Rounding can leave a small brand with fewer purchases than buyers.
        return np.where(np.isnan(self.brand_frequencies), np.maximum(implied, 1), self.brand_frequencies)

    def samples(self) -> Samples:
        penetration = np.array([self.penetration])
        return Samples(penetration, penetration * self.frequency, self.brand_penetrations[None], self.shares[None])

    def impossible(self) -> list[tuple[int | None, str]]:
        """Each figure that no panel could have: the brand's position (None: the category), and why."""
        found: list[tuple[int | None, str]] = [(None, why) for why in _faults(self.penetration, self.frequency)]
        if np.isnan(self.frequency):
            found.append((None, "has no frequency"))
        sound = not found
        for i in range(len(self.brands)):
            found += [(i, why) for why in self._brand_faults(i, sound)]
        if not found and (total := self.shares.sum()) > SLACK:
            found.append((None, f"has brands whose shares of its purchases add up to {total:.0%}"))
        if not found and self._most_buyers() * SLACK < self.penetration - _HALF_POINT:
            brands = f"add up to {self.brand_penetrations.sum():.3g}, though they have {total:.0%} of its purchases"
            found.append((None, f"has a penetration of {self.penetration:g}, but its brands' {brands}"))
        return found

    def _fit_unrounded(self) -> bool:
        """Whether the brands' purchases could be within the category's, but for rounding."""
        least = (self.brand_penetrations - _HALF_POINT) @ (self.brand_frequencies - _HALF_TENTH)
        return bool(least <= (self.penetration + _HALF_POINT) * (self.frequency + _HALF_TENTH))

    def _most_buyers(self) -> float:
        """The category's penetration if nobody bought two brands, and each unlisted purchase had its own buyer."""
        unlisted = max(1 - (self.shares - _HALF_POINT).sum(), 0) * self.penetration * self.frequency
        return float((self.brand_penetrations + _HALF_POINT).sum() + unlisted)

    def _brand_faults(self, i: int, sound_category: bool) -> list[str]:
        penetration, frequency, share = self.brand_penetrations[i], self.brand_frequencies[i], self.brand_shares[i]
        faults = list(_faults(penetration, frequency))
        if np.isnan(share) and np.isnan(frequency):
            faults.append("has neither a frequency nor a share")
        if share <= 0 or share > 1:
            faults.append(f"has a share of {share:g}, which is not a proportion above 0 and up to 1")
        if faults or not sound_category:
            return faults
        if penetration > self.penetration:
            return [f"has a penetration of {penetration:g}, above the category's {self.penetration:g}"]

        mean = self.penetration * self.frequency
        most, least = (share + _HALF_POINT) * mean, (share - _HALF_POINT) * mean
        fewest_buyers, most_buyers = penetration - _HALF_POINT, penetration + _HALF_POINT
        if penetration * frequency > SLACK * mean:
            return [f"has {penetration * frequency:.3g} purchases per household, above the category's {mean:.3g}"]
        if most * SLACK < fewest_buyers:
            implied = share * mean / penetration
            return [f"has a share of {share:g}, which gives it a frequency of {implied:.2g}, below 1"]
        if most * _AGREEMENT < fewest_buyers * frequency or least > _AGREEMENT * most_buyers * frequency:
            implied = penetration * frequency / mean
            return [f"has a share of {share:g}, but its penetration and frequency give {implied:.2g}"]
        return []


def _faults(penetration: float, frequency: float) -> Iterator[str]:
    if np.isnan(penetration):
        yield "has no penetration"
    elif not 0 < penetration <= 1:
        yield f"has a penetration of {penetration:g}, which is not a proportion above 0 and up to 1"
    if frequency < 1:
        yield f"has a frequency of {frequency:g}, below 1"
    elif frequency > 1e6:
        yield f"has a frequency of {frequency:g}, above the limit of a million"
