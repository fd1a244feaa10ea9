"""Adam in the eigenbasis of each layer's gradients, as in Vyas and others (2024), "SOAP". torch has no such optimiser.

Our features are strongly correlated, which slows plain Adam down.
"""

from collections.abc import Iterable
from typing import Any

import torch

# These are judgements, near the values that are usual for Adam and for SOAP.
_MOMENTUM = 0.9  # of the mean gradient
_MEMORY = 0.99  # of its mean square
_BASIS_MEMORY = 0.99  # of the covariances whose eigenvectors are the bases
_STEPS_PER_BASIS = 10


class RotatedAdam(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weights in group["params"]:
                if weights.grad is not None:
                    gradient = weights.grad.reshape(len(weights), -1)  # a bias is a matrix of one column
                    weights.sub_(_direction(gradient, self.state[weights]).reshape(weights.shape), alpha=group["lr"])


def _direction(gradient: torch.Tensor, state: dict[str, torch.Tensor]) -> torch.Tensor:
    """Adam's step for one layer, taken in its bases and turned back. It updates the layer's ``state``."""
    if not state:
        state.update(step=torch.zeros(()), mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        for side, size in zip(("rows", "columns"), gradient.shape, strict=True):
            state.update({side: torch.zeros(size, size), f"{side}_basis": torch.eye(size)})
    count = int(state["step"].add_(1))
    rows = state["rows_basis"]
    columns = state["columns_basis"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((rows.T @ gradient @ columns).square_(), 1 - _MEMORY)
    spread = (state["square"] / (1 - _MEMORY**count)).sqrt_().add_(1e-8)
    direction = rows @ (rows.T @ state["mean"] @ columns / spread) @ columns.T / (1 - _MOMENTUM**count)
    state["rows"].addmm_(gradient, gradient.T, beta=_BASIS_MEMORY)
    state["columns"].addmm_(gradient.T, gradient, beta=_BASIS_MEMORY)
    if count % _STEPS_PER_BASIS == 0:
        _turn_bases(state)
    return direction


def _turn_bases(state: dict[str, torch.Tensor]) -> None:
    """One step of orthogonal iteration for each side. The squares follow their axes into the new basis."""
    turns = []
    for side in ("rows", "columns"):
        basis = state[f"{side}_basis"]
        pushed = state[side] @ basis + 1e-6 * (state[side].trace() + 1e-30) * basis
        order = (basis * pushed).sum(dim=0).argsort(descending=True)
        state[f"{side}_basis"] = torch.linalg.qr(pushed[:, order]).Q.contiguous()
        turns.append((basis.T @ state[f"{side}_basis"]).square())
    state["square"] = turns[0].T @ state["square"] @ turns[1]
