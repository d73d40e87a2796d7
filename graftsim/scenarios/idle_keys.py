"""Keys that change nothing. They are refused or noted, lest a user believe that they took effect.

One that lacks another key is refused. One that is idle only among these people, or under these
policies, gets a note: saved scenarios hold such keys. An uncertain key is refused either way.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from graftsim.environment.populations.catalogue import DEFAULT_POPULATION
from graftsim.environment.populations.population import Population
from graftsim.environment.populations.user_pools import READING_KEYS
from graftsim.environment.settings.departures import Departures
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError
from graftsim.matching.markets import MARKETS, Kind
from graftsim.policies.options import PolicyTable
from graftsim.policies.programme import Round
from graftsim.scenarios.keys import Keys, covers, flatten

if TYPE_CHECKING:
    from graftsim.scenarios.point import Point

_Idle = Iterator[tuple[str, str]]
"""Keys or tables, each with what it lacks, or with the circumstance in which it does nothing."""

_OF_MARKETS = {
    tuple(MARKETS): (
        *(
            "population",
            "compatibility",
            "traits",
            "unavailability",
            "surgery",
            "slots",
            "outcomes",
        ),
        *(f"arrivals.{key}" for key in ("replay", "resample", "tried_size")),
        *(f"departures.{key}" for key in Departures.model_fields if key not in ("rate", "by_kind")),
        *(f"geography.{key}" for key in ("allocation", "populations", "distances")),
    ),
    ("kidney",): (
        *("chains", "compatible_pairs", "second_choice.blood_incompatible"),
        *(f"arrivals.{key}" for key in ("compatible_pairs", "single_donors", "single_patients")),
    ),
    ("liver",): ("second_choice.right_lobe",),
    ("kidney", "liver"): ("second_choice",),
    ("liver-kidney",): ("arrivals.slk_share", "arrivals.mix"),
    ("residency",): ("residency",),
}
ONLY_IN = {key: markets for markets, keys in _OF_MARKETS.items() for key in keys}
"""The keys and tables that only some markets have."""
_SWITCHED_ON_BY = {
    "surgery.recourse": ("surgery.crossmatch_failure", "surgery.delay"),
    "surgery.retest": ("surgery.crossmatch_failure",),
    "unavailability.mean_duration": ("unavailability.rate",),
    "chains.renege": ("chains.bridge_donors",),
    "chains.bridge_patience": ("chains.bridge_donors",),
}
_HIGHEST_HOLDS = "and the highest holds"
_OF_DRAWN_PEOPLE = (
    "population",
    "geography.populations",
    "arrivals.compatible_pairs",
    "arrivals.single_donors",
    "arrivals.single_patients",
    "arrivals.slk_share",
    "arrivals.mix",
)


def check_market(settings: Settings) -> None:
    for key in _changed(settings):
        for table, markets in ONLY_IN.items():
            if covers(table, key) and settings.market not in markets:
                raise InputError(
                    f"'{key}' cannot apply to the {settings.market} market (it is for: "
                    f"{', '.join(markets)}). Remove it.",
                    key=key,
                )


def check_effect(points: Sequence["Point"], varied: Collection[str]) -> None:
    """Refuse a key that has no effect at any point. The varied ones are swept or uncertain."""
    faults: dict[str, str] = {}
    working: set[str] = set()
    for point in points:
        found = {
            key: f"cannot apply without {need}. Add that, or remove the key"
            for key, need in _lacking(point, varied)
        }
        for key in point.uncertain:
            if where := _idle_where(point, key):
                found[key] = f"has no effect where {where}. Take it out of [uncertain]"
        set_keys = [*_changed(point.settings), *_options_set(point), *varied]
        faults |= {key: found[key] for key in set_keys if key in found}
        working.update(key for key in set_keys if key not in found)
    for key, fault in faults.items():
        if key not in working:
            raise InputError(f"'{key}' {fault}.", key=key)


def notes(point: "Point") -> Iterator[str]:
    """A note for each idle key or option that is not at its default."""
    changed = _changed(point.settings)
    if point.settings.population == DEFAULT_POPULATION.get(point.settings.market):
        changed.pop("population", None)
    for table, where in _in_market(point):
        for key, value in changed.items():
            # A chance of 0 for some patients is a wish like any other.
            wished = value or (value == 0 and where.endswith(_HIGHEST_HOLDS))
            if wished and covers(table, key):
                yield f"{key} has no effect where {where}."
    for policy in point.policies:
        for option, where in _in_policy(point, policy):
            yield f"Under {policy['label']}, {option} has no effect where {where}."


def _changed(settings: Settings) -> Keys:
    keys = flatten(settings.model_dump(exclude_defaults=True))
    return {key: value for key, value in keys if value not in ({}, [])}


def _rounds(point: "Point") -> list[Round]:
    return [round_ for policy in point.policies for round_ in point.rounds(policy)]


def _options_set(point: "Point") -> Iterator[str]:
    for policy in point.policies:
        if policy["every"] > 1:
            yield f"policies.{policy['label']}.every"
        if "national" in policy:
            yield f"policies.{policy['label']}.national"
        if any(round_.second_choice != "never" for round_ in point.rounds(policy)):
            yield f"policies.{policy['label']}.second_choice"


def _idle_where(point: "Point", key: str) -> str | None:
    """The circumstance in which a key of the market, or an option of every policy, is idle."""
    if not key.startswith("policies."):
        idle = [where for table, where in _in_market(point) if covers(table, key)]
    else:
        options = (pair for policy in point.policies for pair in _in_policy(point, policy))
        idle = [where for option, where in options if key.endswith(f".{option}")]
    # A chance that is outranked at its middle value may not be elsewhere in its range.
    return next((where for where in idle if not where.endswith(_HIGHEST_HOLDS)), None)


def _lacking(point: "Point", varied: Collection[str]) -> _Idle:
    settings, people = point.settings, point.population
    if settings.residency and not settings.residency.urban:
        yield "residency.urban_pull", "a region in residency.urban"
    if not isinstance(people, Population):
        return
    given = dict(flatten(settings.model_dump(exclude_unset=True)))
    if isinstance(settings.surgery.crossmatch_failure, dict):
        given["surgery.crossmatch_failure"] = bool(settings.surgery.failure)
    for key, switches in _SWITCHED_ON_BY.items():
        # To turn a friction off for one run, it is enough to set its switch to 0 or false.
        turned_off = key not in varied and any(switch in given for switch in switches)
        if not turned_off and not any(map(given.get, switches)):
            yield key, " or ".join(switches)
    nobody_leaves = not people.has_own_departures and not any(settings.departures.chances)
    if nobody_leaves and ("departures.notice" in varied or "departures.rate" not in given):
        yield "departures.notice", "departures.rate or another chance of leaving"
    for policy in point.policies:
        if all(round_.every != policy["every"] for round_ in point.rounds(policy)):
            yield f"policies.{policy['label']}.every", "a run that has no `every` of its own"
        if policy.get("national_every") == 0:
            yield f"policies.{policy['label']}.national", "national_every"
        if settings.second_choice.blood_incompatible is settings.second_choice.right_lobe is None:
            who = "right_lobe" if settings.market == "liver" else "blood_incompatible"
            yield f"policies.{policy['label']}.second_choice", f"second_choice.{who}"
    rounds = _rounds(point)
    if not any(round_.declares.compatible_pairs for round_ in rounds):
        for key in ("patience", "require.younger_by", "require.more_graft_years"):
            yield f"compatible_pairs.{key}", "a policy with compatible_pairs = true"
    for key in () if settings.arrivals.from_file else varied:
        table = key.partition(".")[0]
        subject = key.rpartition(".")[2] if table == "policies" else table
        if subject in ("chains", "max_chain") and not _chains_start(people, rounds):
            yield key, "arrivals.single_donors"
        if subject == "compatible_pairs" and settings.arrivals.compatible_pairs == 0:
            yield key, "arrivals.compatible_pairs"


def _in_market(point: "Point") -> _Idle:
    if not point.settings.arrivals.per_period:
        yield "arrivals.process", "arrivals.per_period is 0"
    if isinstance(point.population, Population):
        yield from _in_organ_market(point.population, _rounds(point))
    else:
        yield from _in_residency(point.settings)


def _in_residency(settings: Settings) -> _Idle:
    for key in READING_KEYS:
        yield f"arrivals.{key}", "no pool file is read"
    if len(settings.geography.region_shares) == 1:
        for key in ("urban", "urban_pull", "home_pull"):
            yield f"residency.{key}", "there is one region"
    elif settings.residency and not settings.residency.urban_pull:
        yield "residency.urban", "residency.urban_pull is 0"


def _in_organ_market(population: Population, rounds: Sequence[Round]) -> _Idle:
    settings, arrivals = population.settings, population.settings.arrivals
    if isinstance(arrivals.initial, str) and not arrivals.per_period:
        for key in _OF_DRAWN_PEOPLE:
            yield key, "everyone comes from the file of arrivals.initial"
    elif set(settings.geography.populations) == set(population.places.regions):
        yield "population", "geography.populations names every region"
    if len(population.places.regions) == 1:
        yield "geography.distances", "there is one region"
    if len(population.places.hospitals) == 1:
        yield "geography.allocation", "there is one hospital"
    if not arrivals.replay and settings.period_days is None:
        yield "arrivals.period_days", "no file is replayed"
    yield from _in_departures(population)
    if not settings.outcomes and not any(round_.declares.looks_ahead for round_ in rounds):
        yield "departures.notice", "no policy looks ahead"
    if not _chains_start(population, rounds):
        yield "chains", "no single donor arrives"
    if Kind.COMPATIBLE not in population.kinds:
        yield "compatible_pairs", "no compatible pair arrives"
    elif all(round_.every == 1 for round_ in rounds if round_.declares.compatible_pairs):
        yield "compatible_pairs.patience", "compatible pairs find a match run in every period"
    joined = [round_.every for round_ in rounds if round_.second_choice == "exchange"]
    if all(round_.second_choice == "never" for round_ in rounds):
        yield "second_choice", 'no policy has second_choice = "own-donor" or "exchange"'
    elif not joined:
        yield "second_choice.patience", 'no policy has second_choice = "exchange"'
    elif max(joined) == 1:
        yield "second_choice.patience", "pairs with a fallback find a match run in every period"


def _in_departures(population: Population) -> _Idle:
    departures = population.settings.departures
    for kind in sorted(set(Kind) - population.kinds):
        yield f"departures.by_kind.{kind.label}", "no such patient arrives"
    waiting = population.kinds - (set() if population.settings.slots else {Kind.COMPATIBLE})
    if waiting != population.kinds:
        yield "departures.by_kind.compatible", "compatible pairs need not wait for a slot"

    tables = {"by_kind": departures.by_kind, "by_region": departures.by_region}
    tables |= {f"by_trait.{name}": table for name, table in departures.by_trait.items()}
    whole = {}
    if all(kind.label in departures.by_kind for kind in waiting):
        whole["by_kind"] = "every kind of patient who waits"
    if len(departures.by_region) == len(population.places.regions):
        whole["by_region"] = "every region"
    for name, table in departures.by_trait.items():
        if len(table) == len(population.sample.patients.traits[name].levels):
            whole[f"by_trait.{name}"] = "every level"
    for key, everyone in list(whole.items())[:1]:
        yield "departures.rate", f"departures.{key} names {everyone}"

    # Nobody's chance is below the least of a table that covers everyone.
    floors = {key: min(tables[key].values(), default=0) for key in whole}
    floors["by_wait"] = min(departures.by_wait or [0])
    floor = max(floors, key=floors.__getitem__)
    outranked = f"departures.{floor} gives everyone a higher chance, {_HIGHEST_HOLDS}"
    for key, table in tables.items():
        for name in (name for name, chance in table.items() if chance < floors[floor]):
            yield f"departures.{key}.{name}", outranked
    if max(departures.by_wait or [1]) < floors[floor]:
        yield "departures.by_wait", outranked


def _in_policy(point: "Point", policy: PolicyTable) -> _Idle:
    """A policy's options that are set and idle, those of the policies within it included."""
    people, rounds = point.population, point.rounds(policy)
    if not isinstance(people, Population):
        return
    for option, idle, where in (
        ("max_chain", not _chains_start(people, rounds), "no single donor arrives"),
        ("compatible_pairs", Kind.COMPATIBLE not in people.kinds, "no compatible pair arrives"),
        ("scores", not people.has_scores, "the people do not all come from one file with scores"),
    ):
        if idle and any(round_.table.get(option) for round_ in rounds):
            yield option, where
    waits = any(round_.table.get("priority") == "longest-waiting" for round_ in rounds)
    if waits and point.settings.periods == 1:
        yield "priority", "there is one period, so that nobody has waited"
    lent_to_nation = policy.get("national_every") and "national" not in policy
    if set(policy.get("by_region", ())) == set(people.places.regions) and not lent_to_nation:
        yield "within", "by_region names every region"


def _chains_start(population: Population, rounds: Sequence[Round]) -> bool:
    return population.has_single_donors or any(r.declares.releases_donors for r in rounds)
