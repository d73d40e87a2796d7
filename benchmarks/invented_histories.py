"""Histories of a kidney programme, from a simulator that shares no code with graftsim.

Time runs in days. Each run lists the cycles of up to three pairs and hands them to SciPy's solver.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

FIRST_DAY = date(2015, 1, 1)
YEAR = 365.25
RATES = {"died": 0.04, "withdrew": 0.10, "transplanted_elsewhere": 0.22}
BLOOD = {"O": 0.46, "A": 0.38, "B": 0.12, "AB": 0.04}
PRA = {0: 0.62, 30: 0.12, 60: 0.10, 85: 0.06, 95: 0.05, 99: 0.05}
CENTRES = {"North": 0.4, "East": 0.3, "South": 0.2, "West": 0.1}
RULES = ("as modelled", "swaps only", "each centre alone", "barrier for type B")
_GIVES_TO = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]], bool)
_BARRIER = 0.9


@dataclass(frozen=True)
class Programme:
    """Everything that chance decides, of which a programme's records show a part."""

    pairs: pd.DataFrame
    suits: np.ndarray
    """[giving pair, receiving pair]"""
    fails: np.ndarray
    """The grafts that would be called off on the day."""
    days: int
    longest: int

    @classmethod
    def draw(cls, rng, *, per_year, runs, failure, rule=RULES[0]):
        days = 91 * runs
        n = rng.poisson(per_year * days / YEAR)
        blood, donor, pra = _incompatible_pairs(rng, n)
        arrival = np.sort(rng.uniform(0, days, n))
        stays = rng.exponential(YEAR / np.array(list(RATES.values())), (n, len(RATES)))
        pairs = pd.DataFrame(
            {
                "blood": np.array(list(BLOOD))[blood],
                "cpra": pra,
                "donor1_blood": np.array(list(BLOOD))[donor],
                "centre": rng.choice(list(CENTRES), n, p=list(CENTRES.values())),
                "arrival": arrival.astype(int),
                "leaves": (arrival + stays.min(axis=1)).astype(int),
                "cause": np.array(list(RATES))[stays.argmin(axis=1)],
            }
        )
        suits = _GIVES_TO[np.ix_(donor, blood)] & (100 * rng.random((n, n)) >= pra)
        np.fill_diagonal(suits, False)
        if rule == "each centre alone":
            suits &= np.equal.outer(*[pairs["centre"].to_numpy(str)] * 2)
        if rule == "barrier for type B":
            suits &= (pairs["blood"] != "B").to_numpy() | (rng.random((n, n)) >= _BARRIER)
        fails = rng.random((n, n)) < failure
        return cls(pairs, suits, fails, days, 2 if rule == "swaps only" else 3)

    def exchanges(self, rng, run_days=91):
        """The day of each pair's exchange, or -1."""
        matched, suits = np.full(len(self.pairs), -1), self.suits.copy()
        arrival, leaves = self.pairs["arrival"].to_numpy(), self.pairs["leaves"].to_numpy()
        for day in range(run_days - 1, self.days, run_days):
            pool = np.flatnonzero((arrival <= day) & (leaves > day) & (matched < 0))
            for cycle in _best_cycles(suits[np.ix_(pool, pool)], self.longest, rng):
                givers, takers = pool[cycle], np.roll(pool[cycle], -1)
                suits[givers, takers] = ~self.fails[givers, takers]
                if suits[givers, takers].all():
                    matched[givers] = day
        return matched

    def records(self, matched):
        """As the programme would keep them."""
        pairs = self.pairs
        left = pairs["leaves"] < self.days
        outcome = np.where(matched >= 0, "exchange", np.where(left, pairs["cause"], "waiting"))
        ends = np.where(matched >= 0, matched, pairs["leaves"])
        return pairs[["blood", "cpra", "donor1_blood", "centre"]].assign(
            id=[f"P{number}" for number in range(len(pairs))],
            arrival=[_dated(day) for day in pairs["arrival"]],
            outcome=outcome,
            outcome_date=np.where(outcome == "waiting", "", [_dated(day) for day in ends]),
        )

    @property
    def last_day(self):
        return _dated(self.days - 1)


def _dated(day):
    return str(FIRST_DAY + timedelta(int(day)))


def _incompatible_pairs(rng, n):
    blood, donor = rng.choice(4, (2, 20 * n), p=list(BLOOD.values()))
    pra = rng.choice(list(PRA), 20 * n, p=list(PRA.values()))
    kept = np.flatnonzero(~_GIVES_TO[donor, blood] | (100 * rng.random(20 * n) < pra))[:n]
    return blood[kept], donor[kept], pra[kept]


def _best_cycles(suits, longest, rng):
    """The most transplants. Ties go by a random weight on each pair."""
    cycles = [[a, b] for a, b in np.argwhere(np.triu(suits & suits.T))]
    if longest > 2:
        for a, b in np.argwhere(np.triu(suits)):
            cycles += [[a, b, c] for c in a + 1 + np.flatnonzero((suits[b] & suits[:, a])[a + 1 :])]
    if not cycles:
        return []
    columns = np.repeat(np.arange(len(cycles)), [len(cycle) for cycle in cycles])
    uses = csc_array((np.ones(len(columns)), (np.concatenate(cycles), columns)))
    worth = (1 + rng.random(uses.shape[0]) / len(suits)) @ uses
    best = milp(
        -worth, integrality=1, bounds=Bounds(0, 1), constraints=LinearConstraint(uses, ub=1)
    )
    assert best.success, best.message
    return [cycles[column] for column in np.flatnonzero(best.x > 0.5)]
