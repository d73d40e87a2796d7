"""Arrivals from a user's file: replayed by its own times, resampled, or as the initial pool."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from graftsim.environment.populations.distributions import choose
from graftsim.environment.populations.groups import Group, Streams, arrivals_of
from graftsim.environment.populations.traits import with_traits
from graftsim.environment.populations.user_places import Addresses, Placement, regions_abroad
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile, Take
from graftsim.formats.pools import files_of, read_pool
from graftsim.formats.registries.crossmatch import redrawn
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import blood_suits
from graftsim.matching.history import NEVER, Stays
from graftsim.matching.markets import Kind

READING_KEYS = (
    "sheet",
    "encoding",
    "date_order",
    "pra_unit",
    "height_unit",
    "period_days",
    "allow_undecidable",
    "outcomes",
    "until",
)
_SIZE_SPREAD = 0.05


def load(
    name: str, take: Take, settings: Settings, folder: Path, files: dict[str, Path]
) -> PoolFile:
    """The pool that a scenario names. It and any side files are noted in `files`."""
    first, *beside = paths = files_of(folder / name)
    files |= {name: first} | {str(Path(name).with_name(path.name)): path for path in beside}
    options = {key: getattr(settings.arrivals, key) for key in READING_KEYS}
    options["outcomes"] = tuple(options["outcomes"].items())
    versions = tuple(
        (p.resolve(), p.stat().st_mtime_ns, p.stat().st_size) for p in paths if p.is_file()
    )
    options |= {"take": take, "needs_patients": take != "waiting"}
    return _read(first, versions, market=settings.market, **options)


@lru_cache(maxsize=3)
def _read(path: Path, _: object, outcomes: tuple[tuple[str, str], ...], **options: Any) -> PoolFile:
    """Every point of a sweep asks for the same file."""
    return read_pool(path, outcomes=dict(outcomes), **options)


class FromFile:
    size: float
    """How many patients and single donors to expect."""

    def __init__(self, file: PoolFile, settings: Settings, notes: list[str]) -> None:
        self.file, self.settings = file, settings
        self._placement = Placement(_addresses(file), settings, notes)
        notes += (*file.warnings, *file.notes, *_notes_on_own_donors(file))
        self.kinds = {Kind(kind) for kind in np.unique(file.cohort.patients.kind).tolist()}
        if file.market == "kidney" and file.untested is not None and file.untested.any():
            # Crossmatches with their own donors are drawn anew, which may change a pair's kind.
            self.kinds |= {Kind.COMPATIBLE, Kind.INCOMPATIBLE}
        self.has_single_donors = len(file.cohort.single_donors) > 0
        self.highest_pra = float(np.nanmax(file.cohort.patients.pra, initial=0))

    def defaults(self) -> dict[str, Any]:
        return {}

    def _group(
        self,
        rng: Generator,
        rows: tuple[Ints, Ints],
        arrival: tuple[Ints, Ints],
        departure: tuple[Ints, Ints] | None = None,
    ) -> Group:
        """These patients and single donors, the latter by position among the file's."""
        file, (patients, singles) = self.file, rows
        cohort = redrawn(file, file.cohort.take(patients, file.cohort.single_donors[singles]), rng)
        cohort = with_traits(cohort, self.settings.traits)
        leave = departure or (np.full(len(patients), NEVER), np.full(len(singles), NEVER))
        hospitals = [
            self._placement.hospitals(r, rng) for r in (patients, singles + len(file.patient_ids))
        ]
        ids = (
            [file.patient_ids[row] for row in cohort.patients.row.tolist()],
            [file.donor_ids[row] for row in cohort.donors.row.tolist()],
        )
        stays = [Stays(*columns) for columns in zip(arrival, leave, hospitals, strict=True)]
        return Group(cohort, stays[0], stays[1], ids, file.drawn)


class Initial(FromFile):
    """Everyone in the file arrives in period 1."""

    def __init__(
        self, file: PoolFile, settings: Settings, notes: list[str], whole: PoolFile | None = None
    ) -> None:
        """`whole` is the same file with everyone who ever arrived, if that is resampled."""
        super().__init__(file, settings, notes)
        self._whole = whole if whole is not file else None
        self._counts = len(file.patient_ids), len(file.cohort.single_donors)
        self.size = sum(self._counts)
        if file.stays and not file.records:
            notes.append("The initial pool arrives in period 1, whatever the file's own times.")

    def draw(self, streams: Streams) -> Group:
        n, m = self._counts
        first = np.ones(n, np.int64), np.ones(m, np.int64)
        group = self._group(streams("initial pool"), (np.arange(n), np.arange(m)), first)
        if self._whole and self._whole.cohort.listed is not None:
            group = _as_part_of(self._whole, group)
        return group


class AddedDonors(Initial):
    """An initial file of single donors alone. Everyone else is drawn as if it were not there."""

    def __init__(self, file: PoolFile, settings: Settings, notes: list[str]) -> None:
        super().__init__(file, settings, notes)
        name = settings.arrivals.initial
        if not settings.arrivals.per_period:
            raise InputError(
                f"arrivals.initial: {name} holds only donors, and no patient arrives. "
                "Set arrivals.per_period, such as per_period = 10."
            )
        if settings.compatibility != "blood":
            notes.append(
                f"Crossmatches with the donors of {Path(str(name)).name} are drawn from the PRA."
            )


class Resampled(FromFile):
    """Each arrival is a row of the file, drawn with replacement."""

    def __init__(
        self, file: PoolFile, settings: Settings, notes: list[str], is_forecast: bool = False
    ) -> None:
        super().__init__(file, settings, notes)
        notes += self._placement.notes_on_shares()
        self._is_forecast = is_forecast
        self._share = float(self._placement.shares.sum()) if regions_abroad(settings) else 1
        arrivals = settings.arrivals
        self._counts = n, m = len(file.patient_ids), len(file.cohort.single_donors)
        self._ratio = arrivals.single_donors if m and arrivals.single_donors is not None else m / n
        self.has_single_donors = self._ratio > 0
        patients = arrivals.initial_count + arrivals.per_period * settings.periods
        self.size = self._share * patients * (1 + self._ratio)
        if not self.size:
            raise InputError("arrivals.resample needs a rate. Add one, such as per_period = 10.")
        if file.stays:
            notes.append("Resampled rows do not keep the file's arrival and departure times.")

    def defaults(self) -> dict[str, Any]:
        """With a neighbour the ratio is left out, as the key would hold for it too."""
        alone = self.file.market == "kidney" and not regions_abroad(self.settings)
        return {"arrivals.single_donors": self._ratio} if alone else {}

    def draw(self, streams: Streams) -> Group:
        arrival = arrivals_of(self.settings, streams, "patients", self._share)
        donor_arrival = arrivals_of(
            self.settings, streams, "single donors", self._share * self._ratio
        )
        patients = self._rows(streams("resampled patients"), self._counts[0], len(arrival))
        singles = self._rows(streams("resampled donors"), self._counts[1] or 1, len(donor_arrival))
        group = self._group(streams("people"), (patients, singles), (arrival, donor_arrival))
        if self._is_forecast:
            group = replace(group, cohort=_in_other_sizes(group.cohort, streams("sizes")))
        assert group.ids is not None
        owner = group.cohort.donors.patient
        copy = np.where(owner >= 0, owner, np.cumsum(owner < 0) - 1).tolist()
        patient_ids = [f"{name}#{number + 1}" for number, name in enumerate(group.ids[0])]
        donor_ids = [
            f"{name}#{number + 1}" for number, name in zip(copy, group.ids[1], strict=True)
        ]
        return replace(group, ids=(patient_ids, donor_ids))

    def _rows(self, rng: Generator, rows: int, arrivals: int) -> Ints:
        """A forecast allows for the file being a sample too, by the Bayesian bootstrap."""
        if self._is_forecast:
            return choose(rng, rng.exponential(size=rows), arrivals)
        return rng.integers(rows, size=arrivals)


_addresses = lru_cache(maxsize=3)(Addresses)


@lru_cache(maxsize=3)
def _notes_on_own_donors(file: PoolFile) -> tuple[str, ...]:
    """Pairs come to an exchange because they cannot transplant, which a file may forget to say."""
    if file.market != "kidney" or file.untested is None or not file.untested.any():
        return ()
    patients, donors = file.cohort.patients, file.cohort.donors
    paired = np.flatnonzero(donors.patient >= 0)
    owner = donors.patient[paired]
    barred = np.where(file.untested[paired], patients.pra[owner], donors.conflict[paired])
    barred[~blood_suits(donors.blood[paired], patients.blood[owner])] = 1
    suits_none = np.ones(len(patients))
    np.multiply.at(suits_none, owner, barred)
    if not ((suits_none > 0) & (suits_none < 1)).any():
        return ()
    compatible = max(round(float((1 - suits_none).sum())), 1)
    return (
        f"About {compatible:,} of the file's {len(patients):,} patients are drawn compatible with "
        "a donor of their own, and need no exchange. If they are known to be incompatible, write "
        "'positive' in the column 'donor1_crossmatch', and likewise for further donors.",
    )


def _in_other_sizes(cohort: Cohort, rng: Generator) -> Cohort:
    """Each patient a little larger or smaller, and her donors with her.

    Today's list is known not to fit many of the file's people, but may fit others like them.
    """
    patients, donors = cohort.patients, cohort.donors
    scale = rng.lognormal(0, _SIZE_SPREAD, len(patients))
    own = np.append(scale, 1)[donors.patient]
    return replace(
        cohort,
        patients=replace(patients, size=scale * patients.size),
        donors=replace(donors, size=own * donors.size, right_lobe=own * donors.right_lobe),
    )


def _as_part_of(whole: PoolFile, group: Group) -> Group:
    """Under the whole file's table of grafts, so that tissue types decide with newcomers too."""
    assert group.ids is not None
    patients, donors = (
        np.array(list(map({name: row for row, name in enumerate(ids)}.get, own)), np.int64)
        for ids, own in zip((whole.patient_ids, whole.donor_ids), group.ids, strict=True)
    )
    cohort = replace(
        group.cohort,
        patients=replace(group.cohort.patients, row=patients),
        donors=replace(group.cohort.donors, row=donors),
        listed=whole.cohort.listed,
    )
    return replace(group, cohort=cohort, drawn=whole.drawn)
