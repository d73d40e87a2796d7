"""Arrivals drawn from a calibration."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graftsim.environment.populations.calibration import Calibration
from graftsim.environment.populations.calibration_files import find_calibration
from graftsim.environment.populations.catalogue import DEFAULT_POPULATION
from graftsim.environment.populations.distributions import choose
from graftsim.environment.populations.groups import (
    Group,
    Streams,
    arrivals_of,
    dealt_hospitals,
    hospitals_of,
)
from graftsim.environment.populations.standing_pool import StandingPoolCalibration
from graftsim.environment.populations.traits import with_traits
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.history import NEVER, Stays
from graftsim.matching.markets import Kind

DECEASED_DONOR_RATIOS = (0.3983, 0.3602)
"""The single donors per pair of the two US calibrations (Cheng and Yang, section 5.1)."""


class _Flow(NamedTuple):
    """People of one sort: how many come per arrival of the main stream, and where to."""

    ratio: float
    hospital_shares: Floats


class Calibrated:
    """Each region has the people and the ratios of its own calibration."""

    def __init__(
        self,
        settings: Settings,
        folder: Path,
        files: dict[str, Path],
        notes: list[str],
        read: dict[str, Calibration] | None = None,
    ) -> None:
        """`read` keeps the calibrations by name, so that a second use needs no file."""
        self.settings = settings
        places, arrivals = settings.geography.places, settings.arrivals
        default = settings.population or DEFAULT_POPULATION[settings.market]
        names = [settings.geography.populations.get(r, default) for r in places.regions]
        distinct = list(dict.fromkeys([default, *names]))
        found = {} if read is None else read
        for name in distinct:
            if name not in found:
                found[name] = find_calibration(name, settings.market, folder, files)
        used = [name for name in distinct if name in names]
        self.calibrations = [found[name] for name in used]
        for name in used:
            if arrivals.compatible_pairs and isinstance(found[name], StandingPoolCalibration):
                raise InputError(
                    f"arrivals.compatible_pairs = {arrivals.compatible_pairs:g}, but population "
                    f"'{name}' describes no compatible pairs. Remove the key, or choose another."
                )
        self._calibration_of = np.array([used.index(n) for n in names])[places.region_of]

        self._mix = self._main_stream()
        self._others = {
            Kind.COMPATIBLE: self._flow(self._ratios("compatible_pairs")),
            Kind.SINGLE: self._flow(self._ratios("single_patients")),
        }
        self._donors = self._flow(self._ratios("single_donors"))
        self._fixed: tuple[Ints, Ints, Ints] | None = None
        """Fixed arrivals are the same in every replication."""
        self.size: float = (arrivals.initial_count + arrivals.per_period * settings.periods) * (
            1 + self._donors.ratio + sum(flow.ratio for flow in self._others.values())
        )
        self.kinds = {kind for kind, flow in (self._mix | self._others).items() if flow.ratio}
        self.has_single_donors = self._donors.ratio > 0
        self.highest_pra = max(c.highest_pra(settings.market) for c in self.calibrations)
        notes += [
            f"Single donors arrive at {ratio:.2f} per incompatible pair, a figure that Cheng and "
            "Yang take from counts of deceased donors. Living non-directed donors are far rarer: "
            "to model them, lower arrivals.single_donors."
            for ratio in self._ratios("single_donors")
            if ratio in DECEASED_DONOR_RATIOS
        ]

    def defaults(self) -> dict[str, Any]:
        """A ratio on which the regions differ is left out, as the key would hold for them all."""
        found: dict[str, Any] = {"population": DEFAULT_POPULATION[self.settings.market]}
        if not self.settings.arrivals.mix:
            for key, ratio in self.calibrations[0].ratios().items():
                if all(other.ratios().get(key) == ratio for other in self.calibrations):
                    found[f"arrivals.{key}"] = ratio
        return found

    def draw(self, streams: Streams) -> Group:
        arrival, kinds, donor_arrival = self._fixed or self._arrivals(streams)
        if self.settings.arrivals.process == "fixed":
            self._fixed = arrival, kinds, donor_arrival
        if self.settings.geography.allocation == "exact":
            hospital, donor_hospital = self._dealt(streams, arrival, kinds, donor_arrival)
        else:
            hospital, donor_hospital = self._drawn(streams, kinds, len(donor_arrival))
        return Group(
            self._cohort(streams, kinds, hospital, donor_hospital),
            Stays(arrival, np.full(len(arrival), NEVER), hospital),
            Stays(donor_arrival, np.full(len(donor_arrival), NEVER), donor_hospital),
        )

    def _drawn(self, streams: Streams, kinds: Ints, donors: int) -> tuple[Ints, Ints]:
        """The patients' and the single donors' hospitals, each drawn on its own."""
        hospital = np.zeros(len(kinds), np.int64)
        for kind, flow in (self._mix | self._others).items():
            # The stream starts afresh for each kind, and each patient takes her own draw from it.
            drawn = hospitals_of(flow.hospital_shares, streams, "hospitals", len(kinds))
            hospital = np.where(kinds == kind.value, drawn, hospital)
        shares = self._donors.hospital_shares
        return hospital, hospitals_of(shares, streams, "donors' hospitals", donors)

    def _dealt(
        self, streams: Streams, arrival: Ints, kinds: Ints, donor_arrival: Ints
    ) -> tuple[Ints, Ints]:
        """The same, dealt out in each period: the main stream as one, unless its mix varies."""
        shares = self.settings.geography.hospital_shares
        lots = [([kind], flow.hospital_shares) for kind, flow in self._others.items()]
        if all(flow.hospital_shares is shares for flow in self._mix.values()):
            lots.append((list(self._mix), shares))
        else:
            lots += [([kind], flow.hospital_shares) for kind, flow in self._mix.items()]
        hospital = np.zeros(len(kinds), np.int64)
        for lot, lot_shares in lots:
            among, purpose = np.isin(kinds, lot), f"hospitals of {lot[0].label}"
            hospital[among] = dealt_hospitals(lot_shares, streams, purpose, arrival[among])
        shares = self._donors.hospital_shares
        return hospital, dealt_hospitals(shares, streams, "donors' hospitals", donor_arrival)

    def _ratios(self, key: str) -> list[float]:
        """A key of `[arrivals]` under each calibration. The scenario's own value comes first."""
        given = getattr(self.settings.arrivals, key)
        return [c.ratios().get(key, 0) if given is None else given for c in self.calibrations]

    def _main_stream(self) -> dict[Kind, _Flow]:
        """The kinds that `arrivals.per_period` counts, in their proportions."""
        market, arrivals = self.settings.market, self.settings.arrivals
        given = {Kind[kind.upper()]: part for kind, part in arrivals.mix.items()}
        mixes = [given or c.mix(market, arrivals.slk_share) for c in self.calibrations]
        if any(mix != mixes[0] for mix in mixes):
            # On one scale, so that every region keeps its share of the arrivals.
            mixes = [{k: part / sum(mix.values()) for k, part in mix.items()} for mix in mixes]
        return {kind: self._flow([mix[kind] for mix in mixes]) for kind in mixes[0]}

    def _flow(self, ratios: list[float]) -> _Flow:
        """The flow in which every hospital gets people at the ratio of its own calibration."""
        shares = self.settings.geography.hospital_shares
        if len(set(ratios)) == 1:
            return _Flow(ratios[0], shares)
        weights = shares * np.array(ratios)[self._calibration_of]
        return _Flow(float(weights.sum()), weights)

    def _arrivals(self, streams: Streams) -> tuple[Ints, Ints, Ints]:
        """Each patient's arrival period and kind, the main stream first; and the single donors'."""
        arrival = [arrivals_of(self.settings, streams, "patients", 1)]
        parts, n = np.array([flow.ratio for flow in self._mix.values()]), len(arrival[0])
        if self.settings.arrivals.process == "poisson":
            chosen = choose(streams("kinds"), parts, n)
        else:
            chosen = _spread_evenly(parts / parts.sum(), n)
        kinds = [np.array(list(self._mix), np.int64)[chosen]]
        for kind, flow in self._others.items():
            arrival.append(arrivals_of(self.settings, streams, kind.label, flow.ratio))
            kinds.append(np.full(len(arrival[-1]), kind.value))
        donors = arrivals_of(self.settings, streams, "single donors", self._donors.ratio)
        return np.concatenate(arrival), np.concatenate(kinds), donors

    def _cohort(
        self, streams: Streams, kinds: Ints, hospital: Ints, donor_hospital: Ints
    ) -> Cohort:
        n, m = len(kinds), len(donor_hospital)
        drawn = []
        for calibration in self.calibrations:
            cohort = calibration.draw(streams("people"), self.settings.market, kinds, m)
            drawn.append(with_traits(with_traits(cohort, self.settings.traits), calibration.traits))
        if len(drawn) == 1:
            return drawn[0]
        # Everyone is drawn from each calibration, and the version for her own region is kept.
        versions = Cohort.join(drawn)
        donors = versions.single_donors[self._calibration_of[donor_hospital] * m + np.arange(m)]
        return versions.take(self._calibration_of[hospital] * n + np.arange(n), donors)


def _spread_evenly(shares: Floats, n: int) -> Ints:
    """n positions in `shares`: the nearest whole counts, each spaced evenly along the line."""
    counts = np.floor(shares * n).astype(np.int64)
    counts[np.argsort(counts - shares * n, kind="stable")[: n - counts.sum()]] += 1
    place = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return np.repeat(np.arange(len(shares)), counts)[np.argsort(place, kind="stable")]
