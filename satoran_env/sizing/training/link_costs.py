"""The cost of a batch of links as a function that torch can differentiate, through the link's price.

Misses are counted as they are. For the gradient alone, each takes the slope of a sigmoid around its tenant's share, and
a fee takes a slope that is steepest where its SLA only just held or only just broke. The gradient leaves out how a miss
changes later bids: that counts for nothing if they are the best ones, and its noise made learning much slower.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from satoran_env.core.arrays import Array
from satoran_env.records.service import floors_and_room
from satoran_env.sizing.cost import SHORTFALL_WEIGHT
from satoran_env.sizing.link.cost import sample_weights, sizes_and_fees
from satoran_env.sizing.observation.baseline import QUIET
from satoran_env.sizing.observation.bids import Bidders, Demands
from satoran_env.sizing.observation.link_layout import KNOWN_IN_ADVANCE, Total, standing_features
from satoran_env.sizing.observation.link_outlook import whole_misses
from satoran_env.sizing.observation.series import Floats
from satoran_env.sizing.observation.tape import LinkTape
from satoran_env.sizing.training.through_time import SizerNetwork

# These were chosen on generated validation periods.
_BLUR = 0.12  # the sigmoid's width, in spreads
_NARROW = 0.3  # of the allowance: the misses by which an SLA still counts as only just held, or only just broken
_BY_THE_BROKEN = 0.4  # the part of a fee's slope that is measured on broken SLAs
_STEEPNESS = 1.5  # of that slope, where each window is sized alone
_FLATTENING = 0.17  # the power of the windows in a decision by which it falls
_FAR = 1e4  # sigmoid widths, for a sample that no share changes


class LinkRows(NamedTuple):
    """One link's period, with a row for each tenant. Arrays are (rows, windows) unless they say otherwise.

    A *share* is a part of what the floors leave of the link. Costs are in units of the link's average fee. The arrays
    are NumPy's until links are joined into a batch, and then torch's.
    """

    features: Any  # (rows, windows, features)
    bases: Any
    widths: Any
    floors: Any
    shares: Any  # under zero actions
    fee_parts: Any
    contracted: Any
    unspent: Any
    due: Any
    usual: Any  # (rows, 1)
    fees: Any  # (rows,)
    allowances: Any  # (rows,) in whole samples
    offsets: Any  # what is added to a share before its logarithm is taken
    blurs: Any
    needs: Any  # (rows, windows, most) the share that serves each sample. It is 0 for none, and 2 if no share does
    heights: Any  # (rows, windows, most) the logarithm of that, in blurs
    penalties: Any  # (rows, windows, most) for each unit of share that a sample lacks

    @classmethod
    def of(cls, tape: LinkTape) -> "LinkRows":
        period = tape.period
        link = period.link
        assert link is not None
        scale = link.known_fees.mean() or 1.0
        first, room = floors_and_room(link.floors[:, None] * link.contracted, link.rates)
        is_judged = np.isfinite(link.traffic) & np.isfinite(link.rates)
        lacking = np.where(is_judged, np.maximum(link.traffic - first, 0.0), 0.0)
        is_beyond_help = is_judged & ((link.rates == 0) | ((lacking > 0) & (room == 0)))
        needs = np.where(is_beyond_help, 2.0, lacking / np.where(room > 0, room, 1.0))
        offsets, blurs = _sigmoids(tape)
        heights = np.log(needs + offsets[..., None]) / blurs[..., None]
        allowances = whole_misses(tape.foresight.unspent[:, 0])
        rows = cls(
            tape.outlook.features,
            *tape.outlook.bidders,
            shares=tape.outlook.shares,
            fee_parts=tape.outlook.fee_parts,
            contracted=link.contracted,
            unspent=whole_misses(tape.foresight.unspent),
            due=tape.foresight.due,
            usual=tape.foresight.usual[:, None],
            fees=sizes_and_fees(period)[1] / scale,
            allowances=allowances,
            offsets=offsets,
            blurs=blurs,
            needs=needs,
            heights=np.where(is_beyond_help, _FAR, np.where(needs > 0, heights, -_FAR)),
            penalties=SHORTFALL_WEIGHT * sample_weights(link) * np.nan_to_num(room) / scale,
        )
        return cls(*(np.asarray(values, dtype=np.float32) for values in rows))


def _sigmoids(tape: LinkTape) -> tuple[Array, Array]:
    """The offsets and the blurs, which put shares on the scale of each tenant's levels."""
    outlook = tape.foresight.outlook
    floors = tape.outlook.bidders.floors
    has_forecast = outlook.spreads > 0
    quiets = np.where(has_forecast, outlook.quiets / tape.outlook.capacity, QUIET * tape.outlook.shares)
    offsets = (floors + quiets) / np.maximum(1 - floors.sum(axis=0), 0.05) + 1e-6
    return offsets, _BLUR * np.where(has_forecast, outlook.spreads + 0.01, 0.5)


def link_costs(network: SizerNetwork, links: Sequence[LinkRows], every: int) -> torch.Tensor:
    """(rows,) Each tenant's cost. The links have the same number of windows, of which ``every`` are sized together."""
    rows = _joined(links)
    members = torch.block_diag(*(torch.ones(1, len(link.fees)) for link in links))

    def total(values: torch.Tensor) -> torch.Tensor:
        return members.T @ (members @ values)

    weight, bias = network.first_layer()
    split = len(KNOWN_IN_ADVANCE)
    hidden = nn.functional.linear(rows.features, weight[:, :split], bias)
    of_the_standings = weight[:, split:].T
    missed = torch.zeros(len(rows.fees), 1)  # it stops at the decision in which the SLA breaks
    decided = []
    holding = []
    for n, known in enumerate(hidden.split(every, dim=1)):
        now = np.s_[:, n * every : (n + 1) * every]
        left = rows.unspent[now][:, :1] - missed
        standings = standing_features(
            left, rows.due[now], rows.usual, rows.fee_parts[now], rows.shares[now], total, torch
        )
        bids = network.outputs(known + standings @ of_the_standings)
        bidders = Bidders(rows.bases[now], rows.widths[now], rows.floors[now])
        decided.append(_shares(bids, bidders, rows.contracted[now], total))
        holding.append((left >= 0).expand_as(decided[-1]))
        misses = (rows.needs[now] > decided[-1][..., None]).sum(dim=(1, 2))
        missed = missed + (left >= 0) * misses[:, None]

    shares = torch.cat(decided, dim=1)
    heights = (shares + rows.offsets).log() / rows.blurs
    soft = ((rows.heights - heights[..., None]).sigmoid().sum(dim=2) * torch.cat(holding, dim=1)).sum(dim=1)
    spare = rows.allowances - missed[:, 0]
    slopes = _STEEPNESS / every**_FLATTENING * _chance_to_decide(spare, rows.allowances)
    lost = (spare < 0) + slopes * (soft - soft.detach())
    lacking = (rows.needs - shares[..., None]).relu()
    return rows.fees * lost + (rows.penalties * lacking).sum(dim=(1, 2))


def _shares(bids: torch.Tensor, bidders: Bidders, contracted: torch.Tensor, total: Total) -> torch.Tensor:
    """The price is found with no gradient. One more step from there has the gradient of the exact price."""
    demands = Demands.of(bids, bidders, torch)
    with torch.no_grad():
        price = demands.clearing_price(total, torch)
    amounts = demands.amounts_at(demands.better_price(price, total, torch), torch)
    beyond = contracted * (amounts - bidders.floors).relu()
    return torch.as_tensor(beyond / (total(beyond) + 1e-6))


def _chance_to_decide(spare: torch.Tensor, allowances: torch.Tensor) -> torch.Tensor:
    """On average over many tenants, the chance that one miss decides an SLA. ``spare`` misses were left at the end."""
    narrow = _NARROW * allowances + 0.1
    decay = narrow / (1 + narrow)
    if_held = (1 - _BY_THE_BROKEN) * decay ** spare.relu()
    if_broken = _BY_THE_BROKEN * decay ** (-spare - 1).relu()
    return torch.as_tensor((1 - decay) * torch.where(spare >= 0, if_held, if_broken))


def _joined(links: Sequence[LinkRows]) -> LinkRows:
    """In torch. Windows with fewer samples are filled up with ones that need nothing."""
    most = max(link.needs.shape[2] for link in links)

    def filled(values: Floats, filler: float) -> Floats:
        return np.pad(values, [(0, 0), (0, 0), (0, most - values.shape[2])], constant_values=filler)

    alike = [
        link._replace(
            needs=filled(link.needs, 0), heights=filled(link.heights, -_FAR), penalties=filled(link.penalties, 0)
        )
        for link in links
    ]
    return LinkRows(*(torch.from_numpy(np.concatenate(parts)) for parts in zip(*alike, strict=True)))
