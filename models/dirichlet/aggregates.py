"""Published penetrations, frequencies and shares: their validation, and the figures that they imply."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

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
_MOST_BRANDS_PER_TRIP = 2
"""Brands' purchases beyond this multiple of the category's are taken for a mistake, not for a frequency in trips."""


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
    def category_frequency(self) -> float:
        """Purchases per category buyer, where a purchase is one brand on one trip."""
        return self._reading[0]

    @property
    def mean(self) -> float:
        return self.penetration * self.category_frequency

    @property
    def note(self) -> str | None:
        """How the category's frequency was read, unless the brands' figures confirm it."""
        return self._reading[1]

    @cached_property
    def _reading(self) -> tuple[float, str | None]:
        """Panel companies count the category's frequency in trips, and a trip can hold several brands.

        A brand with both a frequency and a share gives the category's purchases as b w / share. Without shares, the
        sum of b w is a lower bound. Either replaces the given figure if it is higher by more than rounding.
        """
        b, w, share = self.brand_penetrations, self.brand_frequencies, self.brand_shares
        (b_low, b_high), (w_low, w_high), (share_low, share_high) = _range(b, 2), _range(w, 1), _range(share, 2)
        given = self.penetration * self.frequency
        low, high = (_range(np.array([self.penetration]), 2) * _range(np.array([self.frequency]), 1))[:, 0]
        both = (w > 0) & (share > 0)
        least = (b_low * w_low / share_high)[both].max(initial=0)
        most = (b_high * w_high / np.maximum(share_low, 1e-12))[both].min(initial=np.inf)
        # Shares of value or volume give each brand a different total.
        if agreed := bool(both.any() and least <= 1.02 * most):
            total = (b * w)[both].sum() / share[both].sum()
        else:
            rest = max(1 - np.nansum(share[np.isnan(w)]), 1e-12)
            least, total = np.nansum(b_low * w_low) / rest, np.nansum(b * w) / rest
        if least > high and given < total <= _MOST_BRANDS_PER_TRIP * given:
            frequency = float(total / self.penetration)
            return frequency, (
                f"The brands' figures add up to {frequency:.2f} purchases per category buyer, where {self.frequency:g} "
                "is given. That figure probably counts trips, which can hold several brands, so the brands' total is "
                f"used.{'' if agreed else ' It assumes that every brand is listed.'}"
            )
        if agreed and low <= most <= 1.1 * high:
            return self.frequency, None
        return self.frequency, (
            f"The category's frequency of {self.frequency:g} is taken to count each brand bought on a trip, which "
            "these figures cannot confirm. If it counts trips, the norms for frequency are off: give the brands both "
            "a frequency and a share of purchases."
        )

    @property
    def shares(self) -> Floats:
        implied = self.brand_penetrations * self.brand_frequencies / self.mean
        if implied.sum() > SLACK and np.isnan(self.brand_shares).all() and self._fit_unrounded():
            implied /= implied.sum()
        return np.minimum(np.where(np.isnan(self.brand_shares), implied, self.brand_shares), 1)

    @property
    def frequencies(self) -> Floats:
        implied = self.brand_shares * self.mean / self.brand_penetrations
        # Rounding can leave a small brand with fewer purchases than buyers.
        return np.where(np.isnan(self.brand_frequencies), np.maximum(implied, 1), self.brand_frequencies)

    def samples(self) -> Samples:
        return Samples(
            np.array([self.penetration]), np.array([self.mean]), self.brand_penetrations[None], self.shares[None]
        )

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
        unlisted = max(1 - (self.shares - _HALF_POINT).sum(), 0) * self.mean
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

        mean, given = self.mean, self.penetration * self.frequency
        most, least = (share + _HALF_POINT) * mean, (share - _HALF_POINT) * mean
        fewest_buyers, most_buyers = penetration - _HALF_POINT, penetration + _HALF_POINT
        if penetration * frequency > SLACK * given:
            return [f"has {penetration * frequency:.3g} purchases per household, above the category's {given:.3g}"]
        if most * SLACK < fewest_buyers:
            implied = share * mean / penetration
            return [f"has a share of {share:g}, which gives it a frequency of {implied:.2g}, below 1"]
        if most * _AGREEMENT < fewest_buyers * frequency or least > _AGREEMENT * most_buyers * frequency:
            implied = penetration * frequency / mean
            return [f"has a share of {share:g}, but its penetration and frequency give {implied:.2g}"]
        return []


def _range(figures: Floats, fewest_decimals: int) -> Floats:
    """The least and the most that each figure was before rounding, judged by the decimals that the column shows."""
    exact = (d for d in range(fewest_decimals, 6) if not (np.abs(figures - figures.round(d)) > 1e-12).any())
    half_unit = 0.5 * 10.0 ** -next(exact, 6)
    return np.array([figures - half_unit, figures + half_unit])


def _faults(penetration: float, frequency: float) -> Iterator[str]:
    if np.isnan(penetration):
        yield "has no penetration"
    elif not 0 < penetration <= 1:
        yield f"has a penetration of {penetration:g}, which is not a proportion above 0 and up to 1"
    if frequency < 1:
        yield f"has a frequency of {frequency:g}, below 1"
    elif frequency > 1e6:
        yield f"has a frequency of {frequency:g}, above the limit of a million"
