import numpy as np
import pytest

from graftsim.errors import InputError
from graftsim.matching import core
from graftsim.matching.core import Problem, solve
from graftsim.matching.core.mechanism import trade
from tests.matching.core import brute_force
from tests.matching.theory.pools import cases

CASES = cases("core")
RULES = ("i", "i'", "i''")
CHECKERS = {
    "individually_rational": core.is_individually_rational,
    "core": core.in_core,
    "strict_core": core.in_strict_core,
    "pareto_optimal": core.is_pareto_optimal,
}


def verdicts(problem, assignment):
    return {name: check(problem, assignment) for name, check in CHECKERS.items()}


def reachable(problem, rule):
    """The result of every sequence of random choices."""
    found, scripts = set(), [()]
    while scripts:
        script, made = scripts.pop(), []

        def choose(candidates, script=script, made=made):
            if len(made) >= len(script):
                scripts.extend((*made, other) for other in range(1, candidates))
            made.append(script[len(made)] if len(made) < len(script) else 0)
            return made[-1]

        result = trade(problem.own, problem.rankings, len(problem.donors), rule, choose)
        found.add(frozenset(problem.named(result).items()))
    return found


def as_set(assignments):
    return {frozenset(assignment.items()) for assignment in assignments}


def random_problem(rng, *, ties=False, own_first=False, most=3):
    pairs = {f"p{i}": f"d{i}" for i in range(rng.integers(1, most + 1))}
    singles = [f"s{i}" for i in range(rng.integers(most))]
    free = [f"a{i}" for i in range(rng.integers(most))]
    preferences = {}
    for patient in [*pairs, *singles]:
        options = [*pairs.values(), *free, *([] if own_first else ["w"])]
        ranking = rng.permutation(options).tolist()[: rng.integers(len(options) + 1)]
        cuts = [i for i in range(1, len(ranking)) if rng.random() < 0.5]
        preferences[patient] = [t.tolist() for t in np.split(ranking, cuts)] if ties else ranking
    priority = rng.permutation(list(pairs)).tolist() + rng.permutation(singles).tolist()
    return {"pairs": pairs, "single_donors": free, "preferences": preferences, "priority": priority}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", CASES)
def test_cases(name, rule):
    written, expected = CASES[name]["problem"], CASES[name]["expected"]
    problem = Problem.of(**written)
    assert solve(problem, rule) == expected["deterministic"][rule]
    assert reachable(problem, rule) == as_set(e["matching"] for e in expected["reachable"][rule])
    for entry in expected["reachable"][rule] + expected.get("other_matchings", []):
        assert verdicts(problem, entry["matching"]) == {check: entry[check] for check in CHECKERS}
    if lie := expected.get("misreport"):
        preferences = written["preferences"] | {lie["patient"]: lie["report"]}
        misreported = Problem.of(**written | {"preferences": preferences})
        assert reachable(misreported, rule) == as_set(lie["reachable"][rule])


@pytest.mark.parametrize("name", [name for name in CASES if "counts" in CASES[name]["expected"]])
def test_cases_have_so_many_core_and_pareto_optimal_matchings(name):
    written, counts = CASES[name]["problem"], CASES[name]["expected"]["counts"]
    problem, donors = Problem.of(**written), brute_force.all_donors(written)
    everything = brute_force.assignments(brute_force.ranks(written), problem.patients, donors)
    rational = [each for each in everything if core.is_individually_rational(problem, each)]
    assert {key: sum(CHECKERS[key](problem, each) for each in rational) for key in counts} == counts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("style", "promised"),
    [
        ({}, ["individually_rational", "core", "pareto_optimal"]),
        ({"ties": True}, ["individually_rational", "core"]),
        ({"own_first": True}, list(CHECKERS)),
    ],
)
def test_results_pass_the_brute_force_checkers(style, promised):
    rng = np.random.default_rng(len(promised))
    for _ in range(120):
        written = random_problem(rng, most=4, **style)
        problem = Problem.of(**written)
        for result in set().union(*(reachable(problem, rule) for rule in RULES)):
            found = brute_force.verdicts(written, dict(result))
            assert all(found[name] for name in promised), written


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_the_mechanism_equals_its_obvious_twin(rule):
    rng = np.random.default_rng(7)
    for _ in range(200):
        written = random_problem(rng, most=7)
        assert reachable(Problem.of(**written), rule) == brute_force.outcomes(written, rule)


@pytest.mark.slow
@pytest.mark.parametrize("ties", [False, True])
def test_the_checkers_equal_the_definitions(ties):
    rng, seen = np.random.default_rng(11), set()
    for _ in range(200):
        written = random_problem(rng, ties=ties)
        problem = Problem.of(**written)
        rank = brute_force.ranks(written)
        listed = list(brute_force.assignments(rank, problem.patients, problem.donors))
        anything = rng.permutation(problem.donors + ["w"] * len(rank)).tolist()
        for assignment in (
            listed[rng.integers(len(listed))],
            dict(zip(problem.patients, anything, strict=False)),
            solve(problem),
        ):
            found = verdicts(problem, assignment)
            assert found == brute_force.verdicts(written, assignment), (written, assignment)
            seen |= set(found.items())
    assert len(seen) == 2 * len(CHECKERS)


def test_a_generator_draws_the_free_choices():
    case = CASES["random_choice_matters"]
    problem = Problem.of(**case["problem"])
    drawn = as_set(solve(problem, "i", np.random.default_rng(seed)) for seed in range(20))
    assert drawn == as_set(entry["matching"] for entry in case["expected"]["reachable"]["i"])


def test_one_chain_through_thousands_of_patients():
    pairs = {f"p{i}": f"d{i + 1}" for i in range(3000)}
    wishes = {patient: [f"d{i}"] for i, patient in enumerate(pairs)}
    result = solve(Problem.of(pairs=pairs, single_donors=["d0"], preferences=wishes))
    assert result == {patient: ranking[0] for patient, ranking in wishes.items()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"preferences": {"p1": ["d9"]}}, "ranking of 'p1' names an unknown donor 'd9'"),
        ({"preferences": {"p1": ["a1", ["d1", "a1"]]}}, "ranking of 'p1' names 'a1' 2 times"),
        ({"preferences": {"p1": ["w", "w"]}}, "ranking of 'p1' names 'w' 2 times"),
        ({"preferences": {"p1": [[["a1"]]]}}, r"ranking of 'p1' holds \['a1'\]"),
        ({"preferences": {"p1": "a1"}}, "ranking of 'p1' is 'a1'"),
        ({"preferences": {"P1": []}}, "'p1' is in 'pairs' but not in 'preferences'"),
        ({"preferences": []}, r"'preferences' is \[\]"),
        ({"single_donors": ["d1"]}, "donor 'd1' 2 times"),
        ({"single_donors": ["w"]}, "a donor is named 'w'"),
        ({"pairs": {"p1": ["d1", "d2"]}}, "where one name is needed"),
        ({"priority": ["p1"]}, "leaves out patient 's1'"),
        ({"priority": ["p1", "s1", "s2"]}, "unknown patient 's2'"),
        ({"priority": ["p1", "s1", "p1"]}, "patient 'p1' 2 times"),
        ({"priority": ["s1", "p1"]}, "single patient 's1' above paired patient 'p1'"),
    ],
)
def test_bad_problems_are_refused_by_name(change, message):
    good = {"pairs": {"p1": "d1"}, "single_donors": ["a1"], "preferences": {"p1": [], "s1": []}}
    with pytest.raises(InputError, match=message):
        Problem.of(**good | change)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ({"s1": "a1", "s2": "a1"}, "uses donor 'a1' 2 times"),
        ({"s1": "a1"}, "leaves out patient 's2'"),
        ({"s1": "a3", "s2": "w"}, "unknown donor 'a3'"),
    ],
)
def test_the_checkers_refuse_what_is_not_an_assignment(assignment, message):
    problem = Problem.of(single_donors=["a1"], preferences={"s1": ["a1"], "s2": ["a1"]})
    with pytest.raises(InputError, match=message):
        core.in_core(problem, assignment)
