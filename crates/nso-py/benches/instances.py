"""Public instances of assignment, covering and two-stage programs, as sums of subproblems.

The files are those of the OR-Library (Beasley), and in SMPS form those of Linderoth, Shapiro and
Wright, of Ntaimo and Sen, and of Gassmann.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import nso_solvers as nso


@dataclass
class Sum:
    terms: list
    x0: np.ndarray
    optimum: float
    feasible: dict = field(default_factory=dict)
    stages: "TwoStage | None" = None


class Program:
    """A linear program in HiGHS, whose next solve starts from its last."""

    def __init__(self, costs, matrix, rows, columns, is_integer=False, **options):
        self.highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self.highs.setOptionValue(name, value)
        matrix = sparse.csr_matrix(matrix, dtype=float)
        height, width = matrix.shape
        self.highs.addVars(width, *(np.broadcast_to(side, width) for side in columns))
        sides = (np.broadcast_to(side, height) for side in rows)
        self.highs.addRows(height, *sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        self.set_costs(costs)
        if is_integer:
            kinds = np.full(width, highspy.HighsVarType.kInteger)
            self.highs.changeColsIntegrality(width, np.arange(width), kinds)

    def set_costs(self, costs):
        """Those of the first columns."""
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def set_rows(self, lower, upper):
        self.highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper)

    def solve(self):
        """Return the least value, or infinity."""
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self.highs.getObjectiveValue()
            self.highs.clearSolver()
        return np.inf

    def point(self):
        return np.array(self.highs.getSolution().col_value)

    def prices(self):
        return np.array(self.highs.getSolution().row_dual)


def best_packing(profits, weights, capacity):
    """By dynamic programming over the capacity."""
    table = [np.zeros(capacity + 1)]
    items = [j for j in np.flatnonzero(profits > 0) if weights[j] <= capacity]
    for j in items:
        table.append(table[-1].copy())
        packed = table[-1][weights[j] :]
        np.maximum(packed, table[-2][: packed.size] + profits[j], out=packed)
    chosen = np.zeros(profits.size)
    for k in reversed(range(len(items))):
        if table[k + 1][capacity] > table[k][capacity]:
            chosen[items[k]], capacity = 1, capacity - weights[items[k]]
    return chosen


def greedy_packing(profits, weights, capacity):
    chosen = np.zeros(profits.size)
    for j in np.argsort(-profits / weights):
        chosen[j] = profits[j] > 0 and weights @ chosen + weights[j] <= capacity
    return chosen


# The Dantzig-Wolfe bounds, from column generation on HiGHS.
ASSIGNMENT_BOUNDS = {
    "d05100": 6349.9211735596,
    "d10200": 12425.614620278,
    "e20400": 44875.477099237,
}


def assignment(path, pack=best_packing, gap=None, barred=()):
    """The rows that assign each job are dualized. A `barred` pair is an agent and a job."""
    agents, jobs, *numbers = map(int, path.read_text().split())
    costs, weights = np.reshape(numbers[:-agents], (2, agents, jobs))
    costs = costs.astype(float)
    for pair in barred:
        costs[pair] = 1e6

    def agent(costs, weights, capacity):
        def packed(prices):
            chosen = pack(prices - costs, weights, capacity)
            slope = chosen - 1 / agents
            return prices @ slope - costs @ chosen, slope, chosen

        def within_gap(prices):
            rows = (-np.inf, capacity)
            knapsack = Program(costs - prices, [weights], rows, (0, 1), True, mip_rel_gap=gap)
            knapsack.solve()
            chosen, bound = knapsack.point().round(), knapsack.highs.getInfo().mip_dual_bound
            slope, left = chosen - 1 / agents, max((costs - prices) @ chosen - bound, 0)
            return nso.Cut(prices @ slope - costs @ chosen, slope, chosen, left)

        return within_gap if gap else packed

    terms = list(map(agent, costs, weights, numbers[-agents:]))
    return Sum(terms, np.zeros(jobs), -ASSIGNMENT_BOUNDS[path.name])


def covering(path, blocks=20):
    """The rows are dualized, and the columns make so many terms."""
    numbers = map(int, path.read_text().split())
    height, width = next(numbers), next(numbers)
    costs = np.fromiter(numbers, float, width)
    matrix = sparse.lil_array((height, width))
    for row in range(height):
        matrix[row, np.fromiter(numbers, int, next(numbers)) - 1] = 1

    def block(columns):
        covers = matrix.tocsc()[:, columns]

        def term(prices):
            profits = prices @ covers - costs[columns]
            chosen = np.heaviside(profits, 0)
            return profits @ chosen, covers @ chosen, chosen

        return term

    terms = [*map(block, np.array_split(range(width), blocks))]
    terms.append(lambda prices: (-prices.sum(), np.full(height, -1.0)))
    optimum = -Program(costs, matrix, (1, np.inf), (0, 1)).solve()
    return Sum(terms, np.zeros(height), optimum, {"bounds": Bounds(0, np.inf)})


def sections(path):
    """Each line of an MPS file in fields, after those of its heading."""
    for line in path.read_text().splitlines():
        if line[:1].isalpha():
            heading = line.split()
        elif line.strip() and line[0] != "*":
            yield heading, line.split()


class TwoStage:
    """A program with random right sides in `count` equally likely scenarios, and no integers."""

    def __init__(self, path, count):
        lines = defaultdict(list)
        for heading, fields in sections(path.with_suffix(".cor")):
            lines[heading[0]].append(fields)
        objective = next(name for kind, name in lines["ROWS"] if kind == "N")
        kinds = {name: kind for kind, name in lines["ROWS"] if kind != "N"}
        self.row_numbers = {name: i for i, name in enumerate([*kinds, objective])}
        entries = [fields for fields in lines["COLUMNS"] if "'MARKER'" not in fields]
        columns = {name: j for j, name in enumerate(dict.fromkeys(f[0] for f in entries))}

        matrix, sides = sparse.lil_array((len(kinds) + 1, len(columns))), np.zeros(len(kinds) + 1)
        for column, *pairs in entries:
            for i, entry in self._by_row(pairs):
                matrix[i, columns[column]] = entry
        for fields in lines["RHS"]:
            for i, side in self._by_row(fields[len(fields) % 2 :]):
                sides[i] = side
        self.matrix, self.costs = matrix.tocsr()[:-1], matrix[[-1]].toarray()[0]
        self.limits = np.array([np.zeros(len(columns)), np.full(len(columns), np.inf)])
        for kind, _, column, *value in lines["BOUNDS"]:
            ends = {"LO": 0, "UP": 1, "BV": 1, "FX": slice(None)}[kind]
            self.limits[ends, columns[column]] = 1 if kind == "BV" else float(value[0])

        column, row, _ = [fields for _, fields in sections(path.with_suffix(".tim"))][1]
        self.n, self.m, self.count = columns[column], self.row_numbers[row], count
        self.kinds, self.sides = np.array([*kinds.values()]), np.tile(sides[:-1], (count, 1))
        self._draw_scenarios(list(sections(path.with_suffix(".sto"))))

    def _by_row(self, pairs):
        pairs = zip(pairs[::2], pairs[1::2], strict=True)
        return [(self.row_numbers[row], float(x)) for row, x in pairs if row in self.row_numbers]

    def _draw_scenarios(self, lines):
        rng, scenario, outcomes = np.random.default_rng(0), -1, defaultdict(list)
        for heading, fields in lines:
            if heading[0] != "SCENARIOS":
                outcomes[self.row_numbers[fields[1]]].append([fields[2], fields[-1]])
            elif fields[0] == "SC":
                scenario += 1
            elif scenario < self.count:
                self.sides[scenario, self.row_numbers[fields[1]]] = fields[2]
        for row, pairs in outcomes.items():
            values, odds = np.array(pairs, float).T
            if len(outcomes) > 1 or values.size != self.count:
                values = rng.choice(values, self.count, p=odds / odds.sum())
            self.sides[:, row] = values

    def rows(self, sides):
        """Return their lower and upper limits."""
        lower, upper = np.array([sides, sides])
        lower[self.kinds == "L"], upper[self.kinds == "G"] = -np.inf, np.inf
        return np.array([lower, upper])

    def alone(self, sides):
        return Program(self.costs, self.matrix, self.rows(sides), self.limits)

    def optimum(self):
        """That of all scenarios in one program."""
        n, m, each = self.n, self.m, np.ones((self.count, 1))
        links = sparse.kron(each, self.matrix[m:, :n])
        recourse = sparse.kron(sparse.eye(self.count), self.matrix[m:, n:])
        matrix = sparse.bmat([[self.matrix[:m, :n], None], [links, recourse]])
        costs = np.r_[self.costs[:n], np.tile(self.costs[n:], self.count) / self.count]
        rows = [self.rows(self.sides[0])[:, :m], *(self.rows(s)[:, m:] for s in self.sides)]
        limits = np.hstack([self.limits[:, :n], *[self.limits[:, n:]] * self.count])
        return Program(costs, matrix, np.hstack(rows), limits).solve()


def benders(path, count, from_zero=False):
    """Each scenario's recourse is a term. The start is the plan for the mean scenario."""
    stages = TwoStage(path, count)
    n, m, matrix = stages.n, stages.m, stages.matrix
    link, recourse, slacks = matrix[m:, :n], matrix[m:, n:], sparse.eye(matrix.shape[0] - m)

    def scenario(sides):
        rows, limits = stages.rows(sides)[:, m:], stages.limits[:, n:]
        cheapest = Program(stages.costs[n:], recourse, rows, limits, presolve="off")
        misses = np.r_[np.zeros(recourse.shape[1]), np.ones(2 * slacks.shape[0])]
        limits = np.hstack([limits, np.tile([[0], [np.inf]], 2 * slacks.shape[0])])
        nearest = Program(misses, sparse.hstack([recourse, slacks, -slacks]), rows, limits)

        def term(x):
            cheapest.set_rows(*(rows - link @ x))
            if (cost := cheapest.solve()) < np.inf:
                return cost / count, -(cheapest.prices() @ link) / count
            nearest.set_rows(*(rows - link @ x))
            return nso.Outside(nearest.solve(), -(nearest.prices() @ link))

        return term

    mean = stages.alone(stages.sides.mean(0))
    mean.solve()
    feasible = {"bounds": Bounds(*stages.limits[:, :n])}
    feasible["constraints"] = LinearConstraint(matrix[:m, :n], *stages.rows(stages.sides[0])[:, :m])
    terms = [lambda x: (stages.costs[:n] @ x, stages.costs[:n]), *map(scenario, stages.sides)]
    return Sum(terms, np.zeros(n) if from_zero else mean.point()[:n], stages.optimum(), feasible)


def scenario_dual(path, count):
    """Each scenario has a plan of its own, and the prices of their differences add up to zero."""
    stages = TwoStage(path, count)
    n = stages.n

    def scenario(k):
        program = stages.alone(stages.sides[k])

        def term(prices):
            program.set_costs(stages.costs[:n] + prices)
            cost, plan = program.solve(), program.point()[:n]
            return -cost / count, -plan / count, plan

        return nso.on_variables(range(k * n, (k + 1) * n), term)

    balance = LinearConstraint(sparse.kron(np.ones((1, count)), sparse.eye(n), "csr"), 0, 0)
    terms = list(map(scenario, range(count)))
    return Sum(terms, np.zeros(count * n), -stages.optimum(), {"constraints": balance}, stages)
