"""The event log of an organ market, and the tables made from it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graftsim.environment.record import (
    EXCHANGE_KINDS,
    OUTCOMES,
    ROUTES,
    Accounts,
    Coded,
    Columns,
    Record,
    per_period,
    queue_of,
)
from graftsim.environment.settings.market import Settings
from graftsim.matching.arrays import Ints
from graftsim.matching.exchange import Exchange
from graftsim.matching.history import CAUSES, History
from graftsim.matching.homes import Homes
from graftsim.matching.markets import BLOOD, DIRECT, Kind, Organ, Stage
from graftsim.matching.second_choice import RIGHT_LOBE_DIRECT, RIGHT_LOBE_EXCHANGE, is_second_choice
from graftsim.matching.traits import Trait, shareable

_TRANSPLANTED, _DEPARTED, _WAITING = range(len(OUTCOMES))
_KINDS = tuple(kind.label for kind in Kind)
_ORGANS = tuple(organ.name.lower() for organ in Organ)


class _Grafts(NamedTuple):
    period: Ints
    exchange: Ints
    kind: Ints
    size: Ints
    stage: Ints
    donor: Ints
    patient: Ints


class EventLog:
    def __init__(self, settings: Settings, history: History) -> None:
        self.settings, self.history = settings, history
        self.homes = Homes.of(history)
        rules, stages = settings.second_choice, history.market.stages
        self._second_choices = (rules.blood_incompatible, rules.right_lobe) != (None, None)
        if rules.right_lobe is not None:
            stages += (RIGHT_LOBE_EXCHANGE, RIGHT_LOBE_DIRECT)
        self._stages = tuple(stage.name for stage in stages)
        self._split = np.array([stage.split for stage in stages])
        self._exchanges: list[tuple[int, Exchange, Stage]] = []
        self._endings: list[int] = []
        self._counts: dict[str, float] = {}
        self._accounts: Accounts | None = None
        if settings.surgery.failure or history.failing:
            self.expect("failed_crossmatches")
        if settings.surgery.failure or history.failing or settings.surgery.delay:
            self.expect("failed_exchanges")
        if settings.chains.renege:
            self.expect("reneged")

    def expect(self, name: str) -> None:
        """Report this count even if it stays at zero. No other count is reported."""
        self._counts[name] = 0

    def count(self, period: int, name: str, amount: float = 1) -> None:
        if period > self.settings.warm_up and name in self._counts:
            self._counts[name] += amount

    def open_accounts(self, members: str, count: int) -> None:
        """Keep the fair shares of so many members, each a `region` or each a `hospital`."""
        shape = self.settings.periods, count
        self._accounts = Accounts(members, np.zeros(shape), np.zeros(shape, np.int64))

    def joint_run(
        self, period: int, shares: Sequence[Fraction], transplants: Sequence[int]
    ) -> None:
        assert self._accounts
        self._accounts.shares[period - 1] += [float(share) for share in shares]
        self._accounts.transplants[period - 1] += transplants

    def exchange(self, period: int, exchange: Exchange, stage: Stage) -> None:
        self._exchanges.append((period, exchange, stage))

    def transplant(self, period: int, patient: int, hospital: int) -> None:
        self._endings += (patient, period, _TRANSPLANTED, hospital)

    def departure(self, period: int, patient: int) -> None:
        self._endings += (patient, period, _DEPARTED, -1)

    def totals(self, period: int, arrivals: int) -> dict[str, int]:
        """The patients transplanted and departed so far, and this period's queue."""
        when, outcomes = self._endings[1::4], self._endings[2::4]
        departures = [p for p, o in zip(when, outcomes, strict=True) if o == _DEPARTED]
        return {
            "transplants": len(outcomes) - len(departures),
            "departed": len(departures),
            "queue": arrivals - len(outcomes) + departures.count(period),
        }

    def record(self, last: int = 0, saw_the_end: bool = False) -> Record:
        """The tables of the periods up to the last."""
        history, grafts = self.history, self._grafts()
        rows, traits = (
            np.flatnonzero(history.patients.arrival <= last),
            history.cohort.patients.traits,
        )
        tables = {
            "patients": self._patient_table(grafts, rows, last),
            "grafts": self._graft_table(grafts),
        }
        tables["periods"] = _period_table(Record(tables, {}), last)
        if self._second_choices:
            self._add_second_choices(tables, grafts, rows, last)
        _add_traits(tables["patients"], traits, rows)
        _add_traits(tables["grafts"], history.cohort.donors.traits, grafts.donor, "donor_")
        levels = {
            name: Coded(trait.codes[rows], trait.level_names)
            for name, trait in shareable(traits).items()
            if trait.levels
        }
        return Record(tables, dict(self._counts), levels, self._accounts, saw_the_end, history)

    def _patient_table(self, grafts: _Grafts, rows: Ints, last: int) -> Columns:
        history, (*_, stage, donor, patient) = self.history, grafts
        people, stays, places = history.cohort.patients, history.patients, history.places
        ended, *ending = np.array(self._endings, np.int64).reshape(-1, 4).T

        end, outcome, venue, route, stages = np.full((5, len(people)), -1)
        outcome[:] = _WAITING
        end[ended], outcome[ended], venue[ended] = ending
        received = patient >= 0
        stages[patient[received]] = stage[received]
        route[patient[received]] = ROUTES.index("direct")
        foreign = received & (history.cohort.donors.patient[donor] != patient)
        route[patient[foreign]] = ROUTES.index("exchange")
        wait = np.where(end < 0, last, end) - stays.arrival + (route < 0)

        patients: Columns = {
            "patient": rows,
            "id": _ids(rows, history.patient_ids),
            "kind": Coded(people.kind[rows], _KINDS),
            "blood": Coded(people.blood[rows], BLOOD),
            "pra": people.pra[rows],
            "region": Coded(places.region_of[stays.hospital[rows]], places.regions),
            "hospital": Coded(stays.hospital[rows], places.hospitals),
            "arrival": stays.arrival[rows],
            "outcome": Coded(outcome[rows], OUTCOMES),
            "period": end[rows],
            "wait": wait[rows],
            "route": Coded(route[rows], ROUTES),
            "stage": Coded(stages[rows], self._stages),
            "operated_at": Coded(venue[rows], places.hospitals),
        }
        if history.causes is not None:
            causes = np.where(outcome == _DEPARTED, history.causes, -1)
            patients["cause"] = Coded(causes[rows], CAUSES)
        if history.waited.any():
            patients["waited_before"] = history.waited[rows]
        return patients

    def _add_second_choices(
        self, tables: dict[str, Columns], grafts: _Grafts, rows: Ints, last: int
    ) -> None:
        cohort, (period, *_, stage, donor, patient) = self.history.cohort, grafts
        second = is_second_choice(cohort, DIRECT, donor, patient)
        second &= (patient >= 0) & ~self._split[stage]
        tables["grafts"]["second_choice"] = second.astype(np.int64)
        tables["periods"]["second_choice_grafts"] = per_period(period[second], last)
        bearers = {"second_choice": patient[second]}
        if self.history.market.name == "liver":
            bearers["donor_second_choice"] = cohort.donors.patient[donor[second]]
        for column, patients in bearers.items():
            tables["patients"][column] = np.isin(rows, patients).astype(np.int64)

    def _grafts(self) -> _Grafts:
        heads, people = list[int](), list[int]()
        for period, exchange, stage in self._exchanges:
            kind, grafts = EXCHANGE_KINDS.index(exchange.kind), exchange.grafts
            heads += (period, kind, self._stages.index(stage.name), len(grafts))
            for donor, patient in grafts:
                people += (donor, -1 if patient is None else patient)
        *head, lengths = np.array(heads, np.int64).reshape(-1, 4).T
        donors, patients = np.array(people, np.int64).reshape(-1, 2).T
        number = np.arange(len(lengths)).repeat(lengths)
        exchange_of = np.full(len(self.history.cohort.patients) + 1, -1)
        exchange_of[patients] = number
        sizes = np.bincount(exchange_of[:-1] + 1, minlength=len(lengths) + 1)[1:]
        periods, kinds, stages = (column[number] for column in head)
        return _Grafts(periods, number + 1, kinds, sizes[number], stages, donors, patients)

    def _graft_table(self, grafts: _Grafts) -> Columns:
        history, places = self.history, self.history.places
        period, exchange, kind, size, stage, donor, patient = grafts
        owner = history.cohort.donors.patient[donor]
        source = places.region_of[self.homes.donors[donor]]
        target = np.full(len(patient), -1)
        target[patient >= 0] = places.region_of[history.patients.hospital[patient[patient >= 0]]]
        distance = np.full(len(patient), np.nan)
        if places.distances is not None:
            distance[patient >= 0] = places.distances[source, target][patient >= 0]
        return {
            "period": period,
            "exchange": exchange,
            "kind": Coded(kind, EXCHANGE_KINDS),
            "size": size,
            "stage": Coded(stage, self._stages),
            "organ": Coded(history.cohort.donors.organ[donor], _ORGANS),
            "donor": donor,
            "donor_id": _ids(donor, history.donor_ids),
            "donor_of": owner,
            "patient": patient,
            "patient_id": _ids(patient, history.patient_ids),
            "donor_region": Coded(source, places.regions),
            "patient_region": Coded(target, places.regions),
            "distance": distance,
            "donor_blood": Coded(history.cohort.donors.blood[donor], BLOOD),
            "patient_blood": Coded(np.append(history.cohort.patients.blood, -1)[patient], BLOOD),
        }


def _period_table(record: Record, last: int) -> Columns:
    arrival, end, outcome, route = (
        record.array("patients", column) for column in ("arrival", "period", "outcome", "route")
    )
    events = {
        "arrivals": arrival,
        "transplants": end[route >= 0],
        **{name: end[route == code] for code, name in enumerate(ROUTES)},
        "departed": end[outcome == _DEPARTED],
        "waiting_list": record.array("grafts", "period")[record.array("grafts", "patient") < 0],
    }
    counts = {name: per_period(when, last) for name, when in events.items()}
    queue = queue_of(counts["arrivals"], counts["transplants"], counts["departed"])
    return {"period": np.arange(1, last + 1), **counts, "queue": queue}


def _add_traits(table: Columns, traits: Mapping[str, Trait], rows: Ints, prefix: str = "") -> None:
    """A trait that has the name of one of the table's own columns stands as `NAME_trait`."""
    for name, trait in shareable(traits).items():
        column = f"{prefix}{name}_trait" if prefix + name in table else prefix + name
        table[column] = (
            Coded(trait.codes[rows], trait.level_names) if trait.is_text else trait.values[rows]
        )


def _ids(numbers: Ints, names: list[str] | None) -> Coded:
    return Coded(np.full(len(numbers), -1), ()) if names is None else Coded(numbers, names)
