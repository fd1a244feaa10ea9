"""The cost of a batch of SLA periods as a function that torch can differentiate, through the allowance as well.

Misses are counted as they are. For the gradient alone, each takes the slope of a sigmoid around its reserve.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.observation.layout import FEATURES, OF_THE_ALLOWANCE, allowance_features
from satoran_env.sizing.observation.outlook import reserves_for
from satoran_env.sizing.observation.tape import Tape

_BLUR = 0.1  # the sigmoid's width, in spreads; chosen on generated traffic


class SizerNetwork(nn.Module):
    """A plain MLP, whose first layer is applied in two parts so that most of it is done for all windows at once."""

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(self, sizes: Sequence[int]) -> None:
        """``sizes`` are the numbers of features, of each hidden layer's units, and of outputs."""
        super().__init__()
        self.register_buffer("centre", torch.zeros(sizes[0]))
        self.register_buffer("scale", torch.ones(sizes[0]))
        self.layer = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))

    def first_layer(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Its weight and bias, for features that are not scaled."""
        weight = self.get_parameter("layer.0.weight") * self.scale
        return weight, self.get_parameter("layer.0.bias") - weight @ self.centre

    def outputs(self, hidden: torch.Tensor) -> torch.Tensor:
        """From the first layer's outputs."""
        for layer in self.layer[1:]:
            hidden = layer(nn.functional.silu(hidden))
        return hidden.tanh()


def period_costs(network: SizerNetwork, tape: Tape) -> torch.Tensor:
    """(rows,) Each period's cost, over its scale."""

    def by_window(values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(np.ascontiguousarray(values.swapaxes(0, 1), dtype=np.float32))

    def by_row(values: np.ndarray) -> torch.Tensor:
        return torch.tensor(values, dtype=torch.float32)

    scales = tape.scales[:, None]
    references = by_window(tape.outlook.references / scales)
    quiets = by_window(tape.outlook.quiets / scales)
    spreads = by_window(tape.outlook.spreads)
    samples = by_window(tape.samples / scales[..., None])
    measured = samples.isfinite()
    samples = samples.nan_to_num(0.0)
    blurs = _BLUR * spreads + 1e-6
    heights = torch.where(measured, (samples + quiets[..., None]).log() / blurs[..., None], -1e9)
    decides = by_window(tape.decides).bool()
    unspent = by_window(tape.unspent)
    due = by_window(tape.due)
    usual = by_row(tape.usual)

    weight, bias = network.first_layer()
    split = len(FEATURES) - len(OF_THE_ALLOWANCE)
    hidden = nn.functional.linear(by_window(tape.outlook.features), weight[:, :split], bias)
    of_the_allowance = weight[:, split:].T
    missed = known = torch.zeros(tape.rows)
    reserves = []
    for n, own_hidden in enumerate(hidden.unbind()):
        known = torch.where(decides[n], missed, known)
        allowance = allowance_features(unspent[n] - known, due[n], usual, torch)
        actions = network.outputs(torch.addmm(own_hidden, allowance, of_the_allowance))[:, 0]
        reserves.append(reserves_for(actions, references[n], quiets[n], spreads[n], torch))
        soft = _soft_misses(heights[n], reserves[-1], quiets[n], blurs[n]).sum(dim=1)
        missed = missed + (samples[n] > reserves[-1][:, None]).sum(dim=1) + (soft - soft.detach())

    held = torch.stack(reserves)
    running = measured.sum(dim=2) * held + SHORTFALL_WEIGHT * (samples - held[..., None]).relu().sum(dim=2)
    beyond = missed - by_row(tape.stakes.allowances)
    # Near the allowance, one miss more costs more than one fewer saves. A sample takes the one that it could cause.
    one_fewer, one_more = (excess.detach().clamp(0, 1) for excess in (beyond, beyond + 1))
    soft = _soft_misses(heights, held, quiets, blurs)
    could_miss = (soft * (samples <= held[..., None])).sum(dim=(0, 2))
    slopes = one_fewer * beyond + (one_more - one_fewer) * could_miss
    credits = beyond.detach().relu() + (slopes - slopes.detach())
    return (
        running.sum(dim=0) / by_row(np.maximum(tape.stakes.samples, 1))
        + by_row(tape.stakes.miss_prices / tape.scales) * credits
    )


def _soft_misses(
    heights: torch.Tensor, reserves: torch.Tensor, quiets: torch.Tensor, blurs: torch.Tensor
) -> torch.Tensor:
    return (heights - ((reserves + quiets).log() / blurs)[..., None]).sigmoid()
