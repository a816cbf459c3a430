"""Fit a PyTorch module to data with outliers, by least absolute deviations."""

import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from nso_solvers import minimize

torch.manual_seed(0)
features = torch.randn(60, 3, dtype=torch.float64)
y = features @ torch.tensor([1.0, -2.0, 3.0], dtype=torch.float64) + 0.5
y[::7] += 20
model = torch.nn.Linear(3, 1).double()


def loss(x: torch.Tensor) -> torch.Tensor:
    # Copying x into the module would cut the graph, so the module is called with x in its place.
    parameters = {"weight": x[:3].view(1, 3), "bias": x[3:]}
    predicted = torch.func.functional_call(model, parameters, features)
    return (predicted.squeeze() - y).abs().sum()


result = minimize(loss, parameters_to_vector(model.parameters()), jac="torch")
vector_to_parameters(torch.from_numpy(result.x), model.parameters())
print(result.status, result.x.round(4))
