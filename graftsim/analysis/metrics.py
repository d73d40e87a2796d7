"""The one list of metrics: what each is called, what it means, and how it is computed.

To add one, add an entry. Its place in the list is its place in `runs.csv` and in its table.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from graftsim.analysis.measures import ByGroup, Observed

MORE, LESS = 1, -1
SHARE, PERIODS, YEARS, MONEY, NUMBER = "share", "periods", "years", "money", "number"
"""The units that count nothing. Any other unit is a plural noun."""
WORTH_CAVEAT = "These figures rank policies, and predict nobody's life."


@dataclass(frozen=True)
class Metric:
    name: str
    words: str
    unit: str
    meaning: str
    formula: "Callable[[Observed], ByGroup | float | None] | None" = None
    """Its value in a replication, or None where it does not apply. A metric without a formula is
    counted in the event log, or comes from the module that its part of the list names."""
    better: int = 0
    """`MORE` or `LESS`, if a study can be judged by it."""
    table: str = "programme"
    """The table of the report that shows it."""
    market: Literal["organ", "residency", "any"] = "organ"
    claim: str = ""
    """What a policy does, as in "places {} doctors". By default it has so many of `words`."""

    @property
    def is_count(self) -> bool:
        return self.unit not in (SHARE, PERIODS, YEARS, MONEY, NUMBER)

    def said_of(self, amount: str) -> str:
        """Of a count: "transplants 12 more patients", for the amount "12 more"."""
        return (self.claim or f"has {{}} {self.words}").format(amount)


def _in(table: str, *metrics: Metric) -> list[Metric]:
    return [replace(each, table=table) for each in metrics]


def _stage(name: str, words: str) -> Metric:
    return Metric(
        name,
        words,
        "patients",
        "Liver patients transplanted in this stage.",
        lambda run: run.newcomers.count("stage", name.replace("_", "-")) if run.staged else None,
    )


def _cause(name: str, words: str, better: int = 0) -> Metric:
    return Metric(
        name,
        words,
        "patients",
        "Arrivals who leave the list in this way, without a transplant from the programme.",
        lambda run: run.newcomers.count("cause", name) if run.has_causes else None,
        better,
    )


# fmt: off
_OUTCOMES = _in(
    "outcomes",
    Metric(
        "arrivals", "arrivals", "people", "Those who arrive after any warm-up.",
        lambda run: run.newcomers.total(1), market="any",
    ),
    Metric(
        "transplants", "transplants", "patients",
        "Arrivals who are transplanted by the end of the study.",
        lambda run: run.newcomers.total(run.served), MORE, claim="transplants {} patients",
    ),
    Metric(
        "placements", "doctors placed", "doctors", "Arrivals who get a post by the end.",
        lambda run: run.applicants.total(run.served), MORE,
        market="residency", claim="places {} doctors",
    ),
    Metric(
        "direct", "direct donations", "patients", "Patients served by their own donors alone.",
        lambda run: run.newcomers.count("route", "direct"),
    ),
    Metric(
        "exchange", "transplants by exchange", "patients",
        "Patients with a graft from another's donor or a non-directed donor.",
        lambda run: run.newcomers.count("route", "exchange"), MORE,
    ),
    Metric(
        "departed", "departures", "people", "Arrivals who leave without being served.",
        lambda run: run.newcomers.count("outcome", "departed"), LESS, market="any",
    ),
    _cause("died", "deaths while waiting", LESS),
    _cause("withdrew", "withdrawals", LESS),
    _cause("transplanted_elsewhere", "transplants elsewhere"),
    Metric(
        "still_waiting", "still waiting", "people", "Arrivals who wait at the end of the study.",
        lambda run: run.newcomers.count("outcome", "waiting"), LESS,
        market="any", claim="leaves {} people waiting",
    ),
    Metric(
        "share_transplanted", "share transplanted", SHARE, "Transplants over arrivals.",
        lambda run: run.newcomers.ratio(run.served, 1), MORE,
    ),
    Metric(
        "share_placed", "share placed", SHARE, "Doctors placed over arrivals.",
        lambda run: run.newcomers.ratio(run.served, 1), MORE, market="residency",
    ),
)
_WAITS = _in(
    "waits",
    Metric(
        "mean_wait_all", "mean wait of everyone", PERIODS,
        "A wait counts until she is served, she leaves or the study ends.",
        lambda run: run.newcomers.ratio(run.wait, 1), LESS, market="any",
    ),
    Metric(
        "mean_wait_transplanted", "mean wait of the transplanted", PERIODS,
        "This leaves out those who are never served, so it flatters a policy that serves few.",
        lambda run: run.newcomers.ratio(run.wait * run.served, run.served), LESS,
    ),
    Metric(
        "mean_wait_placed", "mean wait of the placed", PERIODS,
        "This leaves out those who are never served, so it flatters a policy that serves few.",
        lambda run: run.applicants.ratio(run.wait * run.served, run.served), LESS,
        market="residency",
    ),
    # From analysis.waiting. They pool the replications, so no study can be judged by them.
    Metric(
        "median_wait", "median wait", PERIODS,
        "The wait by which half of all arrivals are served, read from the waiting curve.",
        market="any",
    ),
    Metric(
        "restricted_mean_wait", "restricted mean wait", PERIODS,
        "The mean wait had everyone been followed for as long as the study measures, read from "
        "the waiting curve.",
        market="any",
    ),
)
_STAGES = _in(
    "stages",
    _stage("one_donor_direct", "one donor, direct"),
    _stage("one_donor_exchange", "one donor, by exchange"),
    _stage("two_donor_direct", "two donors, direct"),
    _stage("two_donor_exchange", "two donors, by exchange"),
    _stage("right_lobe_exchange", "right lobe, by exchange"),
    _stage("right_lobe_direct", "right lobe, direct"),
)
_RANKS = _in(
    "outcomes",
    Metric(
        "mean_rank", "mean rank of the hospital", NUMBER,
        "Where her hospital stood on a placed doctor's list, from 1.",
        lambda run: run.applicants.ratio(run.newcomers["rank"] * run.served, run.served), LESS,
        market="residency",
    ),
    Metric(
        "share_first_choice", "share with their first choice", SHARE, "Of the doctors placed.",
        lambda run: run.applicants.ratio(run.newcomers["rank"] == 1, run.served), MORE,
        market="residency",
    ),
)
_POSTS = [replace(each, table="posts", market="residency") for each in (
    Metric(
        "staffing", "doctors in post", "doctors", "Over all the hospitals.",
        lambda run: run.hospitals.per_period(run.hospitals["staffing"]), MORE,
        claim="keeps {} doctors in post",
    ),
    Metric(
        "share_posts_filled", "share of posts filled", SHARE, "Doctors in post over capacity.",
        lambda run: run.hospitals.ratio(run.hospitals["staffing"], run.hospitals["capacity"]), MORE,
    ),
    Metric(
        "hospitals_below_floor", "hospitals below their floor", "hospitals",
        "Hospitals with fewer doctors than their own floor.",
        lambda run: run.hospitals.per_period(run.hospitals.excess("floor", "staffing") > 0), LESS,
        claim="leaves {} hospitals below their floor",
    ),
    Metric(
        "empty_floor_posts", "posts unfilled below hospitals' floors", "posts",
        "What the hospitals below their own floor lack in all.",
        lambda run: run.hospitals.per_period(run.hospitals.excess("floor", "staffing")), LESS,
        claim="leaves {} posts unfilled below hospitals' floors",
    ),
    Metric(
        "hospital_quota", "posts on hospital quota", "posts", "Filled within a hospital's floor.",
        lambda run: run.hospitals.per_period(run.hospitals.least("floor", "staffing")),
    ),
    Metric(
        "shortfall", "posts unfilled below the floors", "posts",
        "Doctors missing for the hospitals' and the regions' floors together.",
        lambda run: run.regions.per_period(run.regions["shortfall"]), LESS,
        claim="leaves {} posts unfilled below the floors",
    ),
    Metric(
        "regional_quota", "posts on regional quota", "posts",
        "Filled beyond the hospitals' floors, within the region's.",
        lambda run: run.regions.per_period(run.regions["regional_quota"]),
    ),
    Metric(
        "national_quota", "posts on national quota", "posts", "Filled beyond every floor.",
        lambda run: run.regions.per_period(run.regions["national_quota"]),
    ),
    Metric(
        "over_cap", "doctors above the caps", "doctors", "In post beyond their region's cap.",
        lambda run: run.regions.per_period(run.regions.excess("staffing", "cap")), LESS,
        claim="puts {} doctors above the caps",
    ),
)]
_PROGRAMME = [
    Metric(
        "waiting_list", "kidneys to the waiting list", "kidneys",
        "Given to patients outside the programme, and not counted among its transplants.",
        lambda run: (run.grafts["patient"] < 0).sum(), MORE,
    ),
    Metric(
        "mean_queue", "people waiting", "people",
        "Those whom an average period leaves unserved, with those who then depart.",
        lambda run: run.mean_by_period("queue"), LESS,
        table="waits", market="any", claim="keeps {} people waiting",
    ),
    Metric(
        "exchanges", "exchanges", "exchanges", "Cycles, two-donor exchanges and chains.",
        lambda run: len(run.exchanges.size),
    ),
    Metric(
        "mean_exchange_size", "patients per exchange", NUMBER, "The mean size of an exchange.",
        lambda run: run.exchanges.mean_size,
    ),
    Metric(
        "max_simultaneous_operations", "most operations at once", NUMBER,
        "The patients and donors of the largest exchange. Chains can be spread out, so they are "
        "left out.",
        lambda run: run.exchanges.operations_at_once.max(initial=0), LESS,
    ),
    Metric(
        "cross_region_grafts", "grafts between regions", "grafts",
        "Grafts of exchanges whose donor and patient are in different regions.",
        lambda run: run.crossing and run.crossing.grafts, LESS,
    ),
    Metric(
        "cross_region_share", "share of grafts between regions", SHARE,
        "Of the grafts that patients get by exchange.",
        lambda run: run.crossing and run.crossing.share, LESS,
    ),
    Metric(
        "cross_region_distance", "mean distance between regions", NUMBER,
        "Of the grafts that cross, in the scenario's unit.",
        lambda run: run.crossing and run.crossing.distance, LESS,
    ),
    # Counted in the event log.
    Metric(
        "failed_crossmatches", "failed crossmatches", "grafts",
        "Planned grafts that fail their last-minute test.", better=LESS,
    ),
    Metric(
        "failed_exchanges", "exchanges that fell through", "exchanges",
        "Booked exchanges that could not go ahead as booked.", better=LESS,
    ),
    Metric(
        "reneged", "donors who dropped out", "donors", "Bridge donors who never gave.", better=LESS,
    ),
    Metric(
        "optimality_gap", "transplants short of the optimum", "patients",
        "By how much match runs fell short of their optimum, added up.", better=LESS,
    ),
]
_SLOTS = _in(
    "slots",  # Counted in the event log.
    Metric(
        "slot_refusals", "operations refused a slot", "operations",
        "Times that a patient had a graft lined up and no slot.", better=LESS,
    ),
    Metric(
        "dropped_exchanges", "exchanges dropped", "exchanges", "For want of slots.", better=LESS,
    ),
    Metric(
        "operated_away", "operations at another hospital", "operations",
        "Outside the patient's own hospital.", better=LESS,
    ),
    Metric(
        "operated_outside_region", "operations in another region", "operations",
        "Outside the patient's own region.", better=LESS,
    ),
    Metric(
        "slot_shortfall", "slots unused below the floors", "slots",
        "Transplants missing for the floors, added up over the periods.",
        better=LESS, claim="leaves {} slots unused below the floors",
    ),
    Metric(
        "slots_over_cap", "transplants above the caps", "patients",
        "Transplants beyond the regional caps, added up over the periods.", better=LESS,
    ),
)
_PERFORMED = _in(
    "performed",
    Metric(
        "transplants_performed", "transplants performed", "patients",
        "Patients transplanted after the warm-up, whenever they arrived.",
        lambda run: run.performed.total(1), MORE, claim="transplants {} patients",
    ),
    Metric(
        "second_choice_grafts", "second-choice grafts", "grafts",
        "Kidneys across the blood barrier, or right lobes, that patients receive.",
        lambda run: run.performed.total(run.performed["second_choice"]) if run.has_second_choice
        else None, LESS,
        claim="uses {} second-choice grafts",
    ),
    Metric(
        "right_lobes_given", "right lobes given by their donors", "grafts",
        "Right lobes, by the group of the patient whose donor gives one.",
        lambda run: run.performed.total(run.performed["donor_second_choice"])
        if run.has_second_choice and run.settings.market == "liver" else None,
    ),
    Metric(
        "placements_performed", "placements made", "doctors",
        "Doctors placed after the warm-up, whenever they arrived.",
        lambda run: run.performed.total(1), MORE, market="residency", claim="places {} doctors",
    ),
)
_FAIR_SHARES = _in(
    "fair shares",  # From analysis.members.
    Metric(
        "fair_share", "fair share", NUMBER,
        "The transplants that the joint match runs owed to a hospital or region.",
    ),
    Metric(
        "joint_transplants", "patients matched in joint runs", "patients",
        "Those matched at home or by direct donation are left out.", better=MORE,
    ),
    Metric(
        "credit", "credit at the end", NUMBER,
        "Its fair shares so far, less its patients matched in joint runs.",
    ),
    Metric(
        "total_relative_deviation", "distance from the fair shares", SHARE,
        "Each one's distance from its fair share, added up, over all who were matched in joint "
        "runs: the total relative deviation.",
        better=LESS,
    ),
)
_CEILING = _in(
    "ceiling",  # From the ceiling that hindsight sets.
    Metric(
        "share_of_hindsight", "share of the ceiling", SHARE,
        "Transplants over the most that were possible with knowledge of the future.", better=MORE,
    ),
    Metric(
        "transplants_whole_run", "transplants, warm-up included", "patients",
        "Everyone transplanted from the first period on.",
        better=MORE, claim="transplants {} patients, warm-up included,",
    ),
    Metric(
        "share_of_hindsight_whole_run", "share of the ceiling, warm-up included", SHARE,
        "All transplants over the most that were possible.", better=MORE,
    ),
    Metric(
        "lp_bound_only", "share of ceilings not proved", SHARE,
        "Replications whose ceiling is a bound from linear programming, which may not be reached.",
    ),
)
_WORTH = _in(
    "worth",  # From the scenario's [outcomes].
    Metric(
        "life_years_gained", "life-years gained", "life-years",
        "By the programme's own patients, over what waiting would have brought them.",
        better=MORE, claim="gains {} life-years",
    ),
    Metric(
        "qalys_gained", "QALYs gained", "QALYs",
        "The life-years that the programme's own patients gain, each weighted by its quality.",
        better=MORE, claim="gains {} QALYs",
    ),
    Metric(
        "cost_saved", "cost saved", MONEY, "On the programme's patients, net of operations.",
        better=MORE,
    ),
    Metric(
        "mean_graft_years", "mean life of a graft", YEARS,
        "The expected years until a graft is lost, by death too.", better=MORE,
    ),
    Metric(
        "kidneys_freed", "organs freed for the waiting list", "organs",
        "Organs that the transplanted would otherwise have had from elsewhere.", better=MORE,
    ),
    Metric(
        "life_years_gained_by_list", "life-years gained by the waiting list", "life-years",
        "By patients outside the programme, from organs freed or given to the list.",
        better=MORE, claim="gains the waiting list {} life-years",
    ),
)
# fmt: on

METRICS = {
    each.name: each
    for each in (
        *(*_OUTCOMES, *_WAITS, *_STAGES, *_RANKS, *_POSTS, *_PROGRAMME, *_SLOTS, *_PERFORMED),
        *(*_FAIR_SHARES, *_CEILING, *_WORTH),
    )
}


def metric(name: str) -> Metric:
    """The entry, or a plain one for a name that the list lacks."""
    return METRICS.get(name) or Metric(name, name.replace("_", " "), NUMBER, "")


def shown_in(table: str) -> list[str]:
    return [each.name for each in METRICS.values() if each.table == table]
