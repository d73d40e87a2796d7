"""`cooperative` in a scenario: what its results should say, and which of its members are alike."""

from collections.abc import Hashable, Iterator

from graftsim.environment.populations.population import Population
from graftsim.matching.exchange import Limits
from graftsim.matching.markets import MARKETS
from graftsim.policies.cooperative import Cooperative


def notes_on(label: str, policy: Cooperative, population: Population) -> Iterator[str]:
    settings, names = population.settings, policy.names(population.places)
    if len(names) == 1:
        yield (
            f"Under {label} there is one member, so nothing to share. Give geography several "
            f"{policy.members}."
        )
    if not policy.has_shares(MARKETS[settings.market]):
        if policy.shares != "none":
            yield (
                f"Under {label}, no fair shares are computed, as a match run of the "
                f"{settings.market} market has several stages."
            )
    elif settings.surgery.failure or settings.surgery.delay or settings.slots:
        yield (
            f"Under {label}, fair shares and credits count patients as they are matched, whether "
            "or not their surgery then goes ahead."
        )
    joint = Limits.of(policy.max_size, policy.max_chain)
    for name in policy.member_max_size or ():
        if policy.limits_of(name) == joint:
            yield (
                f"Under {label}, member_max_size.{name} has no effect where max_size = "
                f"{policy.max_size} is no larger."
            )
    sharing = all(policy.strategy_of(name).name == "share" for name in names)
    if sharing and policy.home_priority != "random":
        yield f"Under {label}, home_priority has no effect where every member shares."


def like_members(policy: Cooperative, population: Population) -> list[list[str]]:
    """The members in groups whose people come, leave and may be matched in the same way."""
    settings, places = population.settings, population.places
    geography, names = settings.geography, policy.names(places)
    if settings.arrivals.from_file or settings.slots:
        return [[name] for name in names]
    groups: dict[Hashable, list[str]] = {}
    for number, name in enumerate(names):
        if policy.members == "regions":
            region, share = name, geography.region_shares[name]
        else:
            region, share = (
                places.regions[places.region_of[number]],
                geography.hospital_shares[number],
            )
        likeness = (
            round(share, 12),
            geography.populations.get(region, settings.population),
            settings.departures.model_dump().get("by_region", {}).get(region),
            policy.limits_of(name),
        )
        groups.setdefault(likeness, []).append(name)
    return list(groups.values())
