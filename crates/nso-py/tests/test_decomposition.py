"""What a decomposition may say: convexity, domains, gaps, warm starts and few variables."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, linprog

from nso_solvers import Cut, Outside, Residuals, minimize, minimize_sum, on_variables

CONVEX = {"convex": True}
AGENTS, JOBS = 3, 10
RANDOM = np.random.default_rng(3)
LOADS = RANDOM.integers(5, 26, (AGENTS, JOBS))
COSTS = 40 - LOADS + RANDOM.integers(-5, 6, (AGENTS, JOBS))
SUBSETS = np.array(list(product([0.0, 1.0], repeat=JOBS)))
PACKINGS = [SUBSETS[SUBSETS @ loads <= 0.3 * loads.sum()] for loads in LOADS]


def dantzig_wolfe_bound(packings):
    costs = np.concatenate([own @ c for own, c in zip(packings, COSTS, strict=True)])
    owners = np.repeat(np.eye(AGENTS), list(map(len, packings)), axis=1)
    return linprog(costs, A_eq=np.r_[np.vstack(packings).T, owners], b_eq=np.ones(13)).fun


def agents(packings=PACKINGS, slack=0.0, says_so=True):
    """Each takes its first packing whose profit is within the `slack` of the best."""

    def agent(own, costs):
        def term(prices):
            profits = own @ (prices - costs)
            k = np.argmax(profits >= profits.max() - slack)
            value = profits[k] - prices.sum() / AGENTS
            return Cut(value, own[k] - 1 / AGENTS, own[k], slack * says_so)

        return term

    return list(map(agent, packings, COSTS))


OPTIMUM = -dantzig_wolfe_bound(PACKINGS)


def test_a_convex_sum_stops_sooner_at_a_proved_bound_that_never_exceeds_the_optimum():
    states = []
    result = minimize_sum(
        agents(), np.zeros(JOBS), options=CONVEX, callback=lambda x, state: states.append(state)
    )
    plain = minimize_sum(agents(), np.zeros(JOBS))
    assert result.status == "converged" and result.nfev < plain.nfev
    assert_allclose([result.lower_bound, result.fun, plain.fun], OPTIMUM, rtol=2e-7)
    assert plain.lower_bound == -np.inf
    assert max(state.lower_bound for state in states) <= OPTIMUM + 1e-7
    assert np.shape(states[0].solutions) == (AGENTS, JOBS)
    assert_allclose(np.sum(result.solutions, axis=0), 1, atol=1e-6)


@pytest.mark.parametrize("n", [3, 2000])
def test_a_black_box_has_a_bound_in_a_box(n, capsys):
    def distance(x):
        return abs(x - 2).sum(), np.sign(x - 2)

    options = CONVEX | {"disp": True}
    result = minimize(distance, np.zeros(n), jac=True, bounds=[(-1, 1)] * n, options=options)
    assert_allclose([result.lower_bound, result.fun], n, rtol=1e-6)
    assert "lower_bound" in capsys.readouterr().out.splitlines()[0]


def test_a_function_that_falls_for_ever_has_no_bound():
    result = minimize(
        lambda x: (-np.log(x[0]), -1 / x), [2.0], jac=True, bounds=[(1, None)], options=CONVEX
    )
    assert result.lower_bound == -np.inf


@pytest.mark.parametrize("as_sum", [False, True])
def test_cuts_that_contradict_convexity_are_reported(as_sum):
    def wavy(x):
        return np.cos(3 * x[0]) + abs(x[0]) / 2, np.sign(x) / 2 - 3 * np.sin(3 * x)

    given = {"x0": [0.1], "options": CONVEX}
    result = minimize_sum([wavy], **given) if as_sum else minimize(wavy, jac=True, **given)
    assert result.status == "stalled" and "contradicts convexity" in result.message
    assert result.lower_bound == -np.inf


def at_least_one(x):
    j, weights = x.argmin(), np.arange(1.0, x.size + 1)
    return Outside(1 - x[j], -np.eye(x.size)[j]) if x[j] < 1 else (weights @ x, weights)


@pytest.mark.parametrize("start", [2, 0, -1e3])
@pytest.mark.parametrize("options", [{}, CONVEX])
def test_feasibility_cuts_lead_into_the_domain_and_along_its_edge(start, options):
    result = minimize_sum([at_least_one], np.full(10, start), options=options)
    assert result.status == "converged" and result.nfev <= 60
    assert_allclose(result.fun, 55, rtol=1e-7)


def test_the_way_to_a_row_may_leave_the_domain():
    row = LinearConstraint([1, 4], 6, 6)
    result = minimize_sum([at_least_one], [20, 2], constraints=row, options=CONVEX)
    assert_allclose([*result.x, result.lower_bound], [1, 1.25, 3.5], rtol=1e-7)


def test_a_curved_domain_is_found_by_its_tangents():
    def on_a_disc(x):
        excess = np.hypot(*(x - 3)) - 1
        return Outside(excess, (x - 3) / (excess + 1)) if excess > 0 else (x.sum(), [1, 1])

    result = minimize_sum([on_a_disc], [0, 1], options=CONVEX)
    assert result.status == "converged"
    assert_allclose(result.fun, 6 - np.sqrt(2), rtol=1e-6)


def test_feasibility_cuts_that_contradict_each_other_end_infeasible():
    def at_most_zero(x):
        return Outside(x.sum(), [1, 1]) if x.sum() > 0 else (0, [0, 0])

    result = minimize_sum([at_least_one, at_most_zero], [0, 0])
    assert result.status == "infeasible" and result.nfev <= 5 and result.fun == np.inf


@pytest.mark.parametrize("options", [{}, CONVEX])
def test_with_gaps_the_value_stays_a_bound(options):
    result = minimize_sum(agents(slack=1.0), np.zeros(JOBS), options=options)
    assert result.status == "noise-limited" and "inexact" in result.message and result.nfev <= 60
    assert result.lower_bound <= OPTIMUM <= result.fun <= OPTIMUM + 2 * AGENTS
    assert result.fun >= sum(term(result.x).value for term in agents())


@pytest.mark.parametrize("options", [{}, CONVEX])
def test_a_heuristic_is_noticed(options):
    result = minimize_sum(agents(slack=1.0, says_so=False), np.zeros(JOBS), options=options)
    assert "inexact" in result.message and "no bound" in result.message and result.nfev <= 200
    assert sum(term(result.x).value for term in agents()) <= OPTIMUM + 2 * AGENTS


def test_plants_that_switch_on_late_are_called_inexact():
    def plant(cost):
        def term(price):
            output = 100.0 * (price[0] > 1.01 * cost)
            return price[0] * (output - 250 / 3) - cost * output, [output - 250 / 3], output

        return term

    result = minimize_sum(map(plant, [10, 20, 30]), [0.0], bounds=[(0, None)])
    assert "inexact" in result.message and result.nfev <= 60
    assert abs(result.fun + 4500) <= result.noise


def test_a_warm_start_keeps_the_cuts_that_a_branching_allows():
    root = pickle.loads(pickle.dumps(minimize_sum(agents(), np.zeros(JOBS), options=CONVEX)))
    warm = CONVEX | {"warm_start": root}
    assert minimize_sum(agents(), root.x, options=warm).nfev <= 2
    job = abs(root.solutions[0] - 0.5).argmin()
    packings = [PACKINGS[0][PACKINGS[0][:, job] == 0], *PACKINGS[1:]]
    keep = {"keep": lambda term, chosen: term > 0 or chosen[job] == 0}
    child = minimize_sum(agents(packings), root.x, options=warm | keep)
    assert_allclose([child.lower_bound, child.fun], -dantzig_wolfe_bound(packings), rtol=2e-7)
    assert 2 * child.nfev <= minimize_sum(agents(packings), np.zeros(JOBS), options=CONVEX).nfev
    assert child.solutions[0][job] == 0


def test_a_warm_start_of_another_shape_is_refused():
    options = {"warm_start": minimize_sum(agents(), np.zeros(JOBS))}
    for terms, n, cause in [
        (agents()[:2], JOBS, "number of terms of the warm start is 3"),
        (agents(), 4, "number of variables of the warm start is 10"),
        ([lambda x: (0, x, 1.0)] * 3, JOBS, "solution of term 0 is 1"),
    ]:
        with pytest.raises(ValueError, match=cause):
            minimize_sum(terms, np.zeros(n), options=options)
    with pytest.raises(ValueError, match="must be a result of minimize_sum"):
        minimize_sum(agents(), np.zeros(JOBS), options={"warm_start": minimize(np.abs, [1])})


def test_workers_and_checkpoints_carry_every_answer(tmp_path):
    calls = []

    def at_least_twenty(x):
        calls.append(x)
        if len(calls) in (2, 9):
            raise OSError
        return Outside(20 - x[0], [-1]) if x[0] < 20 else (0, [0])

    def solve(**options):
        terms = [*agents(slack=0.1), on_variables([4], at_least_twenty)]
        return minimize_sum(terms, np.zeros(JOBS), options=CONVEX | options)

    for _ in range(2):
        with pytest.raises(OSError):
            solve(checkpoint=tmp_path / "run")
    resumed, count = solve(checkpoint=tmp_path / "run"), len(calls)
    with ThreadPoolExecutor(2) as workers:
        whole = solve(workers=workers)
    assert count == whole.nfev + 2
    assert_array_equal([*resumed.x, resumed.fun, resumed.nfev], [*whole.x, whole.fun, whole.nfev])


@pytest.mark.parametrize("jac", [True, "numpy"])
def test_terms_may_have_few_variables_in_any_order_beside_a_fit(jac):
    def rise(x):
        miss = x[0] - x[1] - 1
        return abs(miss) if jac == "numpy" else (abs(miss), np.sign(miss) * np.array([1, -1]))

    chain = [on_variables([j + 1, j], rise) for j in range(29)]
    first = Residuals.linear(np.eye(30)[:1], 0, "squares")
    result = minimize_sum([first, *chain], np.zeros(30), jac=jac, options=CONVEX)
    assert_allclose(result.x, range(30), atol=1e-3)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (lambda x: Cut(0, x, gap=-1), "term 1: the gap is -1"),
        (lambda x: Outside(np.nan, x), "term 1: the violation is NaN"),
        (lambda x: Outside(1, [np.inf, 0]), "term 1: entry 0 of the violation's subgradient"),
        (on_variables([0, 2], sum), "term 1: its variables are"),
        (on_variables([1, -1], sum), "term 1: its variables are"),
        (on_variables([1], lambda x: (0, [1, 2])), "subgradient of term 1 must have shape"),
    ],
)
def test_a_bad_answer_names_its_term(term, cause):
    with pytest.raises(ValueError, match=cause):
        minimize_sum([lambda x: (0, x), term], [0, 0])
