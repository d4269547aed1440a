"""Learn the costs of three power plants from how they were seen to share the demand. Needs PyTorch."""

import torch

from activeqp.interfaces.torch import solve

demand = torch.linspace(0.5, 5, 32)[:, None]


def dispatch(costs):
    """A batch of 32 problems: the cheapest outputs, each between 0 and 2, that add up to the demand."""
    return solve(torch.eye(3), costs, torch.ones(1, 3), demand, demand, 0.0, 2.0)


seen = dispatch(torch.tensor([1.0, 1.5, 2.2]))
costs = torch.zeros(3, requires_grad=True)
optimizer = torch.optim.SGD([costs], lr=2)
for _ in range(40):
    optimizer.zero_grad()
    torch.mean((dispatch(costs) - seen) ** 2).backward()
    optimizer.step()

# Only their differences affect the outputs.
print("costs above the first plant's:", (costs - costs[0]).detach().numpy().round(3))
