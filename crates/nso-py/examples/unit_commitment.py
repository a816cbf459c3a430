"""Price a day's electricity by the Lagrangian dual of unit commitment, and draw the schedule."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

from nso_solvers import minimize_sum

HOURS, PLANTS = 24, 40


@dataclass
class Plant:
    least: float
    most: float
    fuel_cost: float
    running_cost: float
    start_cost: float

    def schedule(self, prices):
        """Return the most profitable outputs at these prices, and their cost."""
        output = np.where(prices > self.fuel_cost, self.most, self.least)
        gains = (prices - self.fuel_cost) * output - self.running_cost
        # The best profit so far, and its hours on, if the plant is now off or on.
        off, on = (0.0, []), (-np.inf, [])
        for hour, gain in enumerate(gains):
            profit, hours = max(on, (off[0] - self.start_cost, off[1]))
            off, on = max(off, on), (profit + gain, [*hours, hour])
        profit, hours = max(off, on)
        output = np.where(np.isin(range(HOURS), hours), output, 0.0)
        return output, prices @ output - profit

    def __call__(self, prices):
        """Its term of the negative dual, with an equal share of the demand."""
        output, cost = self.schedule(prices)
        surplus = output - demand / PLANTS
        return prices @ surplus - cost, surplus, np.append(output, cost)


random = np.random.default_rng(1)
plants = [
    Plant(0.3 * size, size, random.uniform(10, 40), *(size * random.uniform([1, 5], [5, 25])))
    for size in random.uniform(50, 450, PLANTS)
]
demand = sum(plant.most for plant in plants) * (0.6 - 0.25 * np.cos(np.arange(HOURS) * np.pi / 12))

result = minimize_sum(plants, np.zeros(HOURS), bounds=[(0, None)] * HOURS)
outputs, costs = np.array(result.solutions)[:, :-1], np.array(result.solutions)[:, -1]
shortfall, gap = (demand - outputs.sum(axis=0)).max(), costs.sum() / -result.fun - 1
print(f"{result.status} after {result.nfev} rounds: no schedule costs under {-result.fun:.0f}")
print(f"the recovered one, in which a few plants are partly on, has a duality gap of {gap:.0e}")
print(f"and falls short of the demand by at most {max(shortfall, 0):.0e} MW")

_, (left, right) = plt.subplots(1, 2, figsize=(7, 3), layout="tight")
left.stackplot(range(HOURS), outputs[np.argsort([plant.fuel_cost for plant in plants])])
left.plot(demand, "k")
left.set(xlabel="hour", ylabel="demand and outputs (MW)")
right.step(range(HOURS), result.x, where="mid")
right.set(xlabel="hour", ylabel="price (per MWh)")
plt.savefig("unit_commitment.svg")
