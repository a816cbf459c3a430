"""Plan capacities under an uncertain demand by Benders' decomposition, and draw both bounds."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

from nso_solvers import Outside, minimize_sum

PLANTS, MARKETS, SCENARIOS = 12, 8, 20

random = np.random.default_rng(1)
building = random.uniform(5, 15, PLANTS)
shipping = random.uniform(1, 30, PLANTS * MARKETS)
demands = random.uniform(20, 100, (SCENARIOS, MARKETS))
sent = np.kron(np.eye(PLANTS), np.ones(MARKETS))
received = np.kron(np.ones(PLANTS), np.eye(MARKETS))


def scenario(demand):
    def cheapest_shipping(capacities):
        plan = linprog(shipping / SCENARIOS, sent, capacities, received, demand, method="highs")
        if plan.success:
            return plan.fun, plan.ineqlin.marginals
        # The least excess over the capacities says how they must grow.
        excess = np.r_[np.zeros(shipping.size), np.ones(PLANTS)]
        rows = np.c_[sent, -np.eye(PLANTS)], np.c_[received, np.zeros((MARKETS, PLANTS))]
        least = linprog(excess, rows[0], capacities, rows[1], demand, method="highs")
        return Outside(least.fun, least.ineqlin.marginals)

    return cheapest_shipping


history = []
result = minimize_sum(
    [lambda capacities: (building @ capacities, building), *map(scenario, demands)],
    np.zeros(PLANTS),
    bounds=[(0, 200)] * PLANTS,
    options={"convex": True},
    callback=lambda intermediate_result: history.append(intermediate_result),
)
print(f"{result.status} after {result.nfev} rounds at a cost of {result.fun:.3f}")
print(f"no plan costs less than {result.lower_bound:.3f}")

_, axes = plt.subplots(figsize=(6, 3), layout="tight")
rounds = [state.nfev for state in [*history, result]]
for name, label in [("fun", "the best plan"), ("lower_bound", "the lower bound")]:
    axes.step(rounds, [state[name] for state in [*history, result]], where="post", label=label)
axes.set(xlabel="round", ylabel="expected cost")
axes.legend()
plt.savefig("benders.svg")
