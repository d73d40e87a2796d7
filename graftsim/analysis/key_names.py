"""What each scenario key is called in a report. One that is missing is spelled with spaces.

`{period}` stands for "month" or the like, and `{words}` in a phrase for the key's own words.
"""

from typing import NamedTuple

from graftsim.analysis.metrics import PERIODS, SHARE


class KeyName(NamedTuple):
    words: str
    unit: str = ""
    """`SHARE`, `PERIODS`, or none."""
    phrase: str = ""
    """With a number for {}. By default "`words` of {}"."""


KEYS = {
    "period_days": KeyName("days in a period", "", "periods of {} days"),
    "periods": KeyName("length of the study", PERIODS, "a study of {}"),
    "warm_up": KeyName("warm-up", PERIODS, "a warm-up of {}"),
    "seed": KeyName("seed", "", "seed {}"),
    "compatibility": KeyName("rule of compatibility"),
    "arrivals.per_period": KeyName("arrivals per {period}", "", "{} arrivals per {period}"),
    "arrivals.per_year": KeyName("arrivals per year", "", "{} arrivals per year"),
    "arrivals.process": KeyName("pattern of arrivals"),
    "arrivals.initial": KeyName("people waiting at the start", "", "{} waiting at the start"),
    "arrivals.compatible_pairs": KeyName(
        "compatible pairs per incompatible pair", "", "{} {words}"
    ),
    "arrivals.single_donors": KeyName("non-directed donors per pair", "", "{} {words}"),
    "arrivals.single_patients": KeyName("patients without a donor per pair", "", "{} {words}"),
    "arrivals.slk_share": KeyName("share of liver patients who need a kidney too", SHARE),
    "arrivals.tried_size": KeyName("longest exchange that the last run looked for"),
    "arrivals.until": KeyName("end of the records"),
    "arrivals.replay": KeyName("file that is replayed"),
    "arrivals.resample": KeyName("file that arrivals are drawn from"),
    "departures.rate": KeyName("chance of leaving per {period}", SHARE, "a {} {words}"),
    "departures.by_wait": KeyName("chance of leaving per {period}, by wait", SHARE),
    "departures.by_kind": KeyName("chance of leaving per {period}, by kind", SHARE),
    "departures.by_region": KeyName("chance of leaving per {period}, by region", SHARE),
    "departures.by_trait": KeyName("chance of leaving per {period}", SHARE),
    "departures.per_year": KeyName("departures per year of waiting", "", "{} {words}"),
    "departures.per_year.died": KeyName("deaths per year of waiting", "", "{} {words}"),
    "departures.per_year.withdrew": KeyName("withdrawals per year of waiting", "", "{} {words}"),
    "departures.per_year.transplanted_elsewhere": KeyName(
        "transplants elsewhere per year of waiting", "", "{} {words}"
    ),
    "departures.notice": KeyName("notice of a departure", PERIODS),
    "unavailability.rate": KeyName(
        "chance of falling unavailable per {period}", SHARE, "a {} {words}"
    ),
    "unavailability.mean_duration": KeyName("mean time unavailable", PERIODS),
    "surgery.delay": KeyName("delay from match to surgery", PERIODS),
    "surgery.crossmatch_failure": KeyName(
        "chance that a graft is called off", SHARE, "a {} {words}"
    ),
    "surgery.retest": KeyName("fresh test at each booking"),
    "surgery.recourse": KeyName("repair of failed exchanges"),
    "chains.patience": KeyName("time that a non-directed donor waits", PERIODS),
    "chains.bridge_donors": KeyName("bridge donors"),
    "chains.bridge_patience": KeyName("time that a bridge donor waits", PERIODS),
    "chains.renege": KeyName(
        "chance that a bridge donor drops out per {period}", SHARE, "a {} {words}"
    ),
    "compatible_pairs.patience": KeyName("time that a compatible pair waits", PERIODS),
    "compatible_pairs.require.younger_by": KeyName(
        "years by which a compatible pair's new donor must be younger",
        phrase="a donor {} years younger required",
    ),
    "compatible_pairs.require.more_graft_years": KeyName(
        "graft years that a compatible pair must gain", phrase="{} more graft years required"
    ),
    "second_choice.blood_incompatible": KeyName(
        "share of patients who can be desensitised", SHARE, "{} of patients able to be desensitised"
    ),
    "second_choice.right_lobe": KeyName(
        "share of donors willing to give a right lobe",
        SHARE,
        "{} of donors willing to give a right lobe",
    ),
    "second_choice.patience": KeyName("time that a pair with a fallback waits", PERIODS),
    "geography.regions": KeyName("number of regions", "", "{} regions"),
    "geography.hospitals": KeyName("hospitals per region", "", "{} hospitals per region"),
    "geography.allocation": KeyName("division of arrivals among hospitals"),
    "outcomes.death_without_graft": KeyName("deaths per year without a graft", "", "{} {words}"),
    "outcomes.death_with_graft": KeyName("deaths per year with a graft", "", "{} {words}"),
    "outcomes.graft_years": KeyName("years that a graft lasts", "", "grafts that last {} years"),
    "outcomes.graft_years_elsewhere": KeyName("years that a graft from elsewhere lasts"),
    "outcomes.discount": KeyName("yearly discount", SHARE),
    "outcomes.quality": KeyName("quality of a year"),
    "outcomes.cost": KeyName("cost of a year"),
    "outcomes.cost.operation": KeyName("cost of the operation"),
    "residency.tenure": KeyName("time in post", PERIODS),
    "residency.patience": KeyName("time that a doctor waits for a post", PERIODS),
    "residency.list_length": KeyName("hospitals on a doctor's list", "", "{} {words}"),
    "residency.common_preference": KeyName("agreement among doctors"),
    "residency.common_ranking": KeyName("agreement among hospitals"),
    "residency.urban": KeyName("urban regions"),
    "residency.urban_pull": KeyName("pull of urban hospitals"),
    "residency.home_pull": KeyName("pull of the home region"),
    "residency.capacity": KeyName("posts per hospital"),
    "slots.capacity": KeyName("slots per hospital and {period}"),
    "traits.patient": KeyName("patients' trait"),
    "traits.donor": KeyName("donors' trait"),
    # Those of two tables, and the options of policies.
    "floor": KeyName("hospital's floor"),
    "grade": KeyName("hospital's grade"),
    "region_floor": KeyName("region's floor"),
    "region_cap": KeyName("region's cap"),
    "name": KeyName("policy"),
    "max_size": KeyName("most patients in an exchange", "", "up to {} patients in an exchange"),
    "max_chain": KeyName("most patients in a chain", "", "up to {} patients in a chain"),
    "every": KeyName("time between match runs", PERIODS, "{} between match runs"),
    "national_every": KeyName("time between national runs", PERIODS, "{} between national runs"),
    "second_choice": KeyName("use of second-choice grafts"),
}
PARTS = {
    "departures.relative_by_pra": KeyName("relative rate of departure, from a PRA of {}%"),
    "departures.relative_by_years": KeyName("relative rate of departure, from {} years waited"),
    "geography.regions": KeyName("share of arrivals in region {}", SHARE),
    "surgery.crossmatch_failure": KeyName(
        "chance that a graft is called off, from a PRA of {}%", SHARE
    ),
}
"""Keys that mean something else when they are tables."""
VALUES = {
    ("population", "japan"): "Japanese patients",
    ("population", "us"): "US patients",
    ("population", "korea"): "Korean patients (two donors for a liver)",
    ("population", "korea-one-donor"): "Korean patients (one donor for a liver)",
    ("arrivals.process", "poisson"): "at random (Poisson)",
    ("arrivals.process", "fixed"): "steady",
}
