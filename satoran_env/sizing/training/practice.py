"""What our own learner trains on: batches of tenants with reserves of their own, or batches of links."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import torch

from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.model import LINK, RESERVES
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.training.link_costs import LinkRows, link_costs
from satoran_env.sizing.training.through_time import SizerNetwork, period_costs

_FINE_SAMPLES = 12  # in a window. Periods with more are batched apart, so that the others need no padding
_SAMPLED_LINKS = 40  # from which the features are scaled; a judgement


class Batch(NamedTuple):
    decisions: int
    cost: Callable[[SizerNetwork], torch.Tensor]  # summed over its tenants


class Practice(Protocol):
    """A batch has about ``rows`` tenants' periods."""

    environment: str
    first_outputs: tuple[float, ...]  # of an untrained network

    def __init__(self, tapes: Sequence[TrainingTapes], rows: int) -> None: ...

    def batches(self, rng: np.random.Generator, windows: int) -> Iterator[Batch]:
        """Endlessly, from fresh periods that have at least so many tenants' windows in all."""
        ...

    def sample(self, rng: np.random.Generator) -> torch.Tensor:
        """(rows, features) Some of the features that do not depend on an agent."""
        ...


class SeparatePractice:
    environment = RESERVES
    first_outputs: tuple[float, ...] = (0.1,)

    def __init__(self, tapes: Sequence[TrainingTapes], rows: int) -> None:
        self._tapes = tapes
        self._rows = rows

    def batches(self, rng: np.random.Generator, windows: int) -> Iterator[Batch]:
        groups = self._pool(rng, windows)
        shares = np.array([group.rows for group in groups]) / sum(group.rows for group in groups)
        while True:
            group = groups[rng.choice(len(groups), p=shares)]
            tape = group[rng.permutation(group.rows)[: self._rows]]
            yield Batch(tape.rows * tape.windows, partial(_weighted_cost, tape))

    def sample(self, rng: np.random.Generator) -> torch.Tensor:
        return torch.cat([torch.from_numpy(group.outlook.features).flatten(0, 1) for group in self._pool(rng, 0)])

    def _pool(self, rng: np.random.Generator, windows: int) -> list[Tape]:
        """In groups of about one shape."""
        alike: dict[tuple[int, bool], list[Tape]] = defaultdict(list)
        rows = -(-self._rows // len(self._tapes))
        while not alike or windows > 0:
            for tape in (tape for tapes in self._tapes for tape in tapes.draw(rng, rows)):
                alike[round(math.log2(tape.windows)), tape.samples.shape[2] > _FINE_SAMPLES].append(tape)
                windows -= tape.rows * tape.windows
        return [Tape.joined(alike.pop(shape)) for shape in sorted(alike)]


def _weighted_cost(tape: Tape, network: SizerNetwork) -> torch.Tensor:
    return (torch.tensor(tape.weights, dtype=torch.float32) * period_costs(network, tape)).sum()


class _Shape(NamedTuple):
    """What the links of one batch have in common."""

    windows: int
    every: int
    is_fine: bool


class LinkPractice:
    environment = LINK
    first_outputs: tuple[float, ...] = (0.0, 0.0)

    def __init__(self, tapes: Sequence[TrainingTapes], rows: int) -> None:
        self._tapes = tapes
        self._rows = rows

    def batches(self, rng: np.random.Generator, windows: int) -> Iterator[Batch]:
        groups: dict[_Shape, list[LinkRows]] = defaultdict(list)
        while not groups or windows > 0:
            for shape, link in self._draw(rng):
                groups[shape].append(link)
                windows -= link.shares.size
        shapes = sorted(groups)
        rows = np.array([sum(len(link.fees) for link in groups[shape]) for shape in shapes])
        while True:
            shape = shapes[rng.choice(len(shapes), p=rows / rows.sum())]
            links = [groups[shape][n] for n in rng.permutation(len(groups[shape]))]
            tenants = np.cumsum([len(link.fees) for link in links])
            links = links[: np.searchsorted(tenants, self._rows) + 1]
            yield Batch(sum(link.shares.size for link in links), partial(_summed_cost, links, shape.every))

    def sample(self, rng: np.random.Generator) -> torch.Tensor:
        links = [link for _ in range(-(-_SAMPLED_LINKS // len(self._tapes))) for _, link in self._draw(rng)]
        return torch.cat([torch.from_numpy(link.features).flatten(0, 1) for link in links])

    def _draw(self, rng: np.random.Generator) -> Iterator[tuple[_Shape, LinkRows]]:
        """One period from each source."""
        for tapes in self._tapes:
            tape = tapes.draw_link(rng)
            link = LinkRows.of(tape)
            first = tape.period.decisions[0]
            yield _Shape(link.needs.shape[1], first.stop - first.start, link.needs.shape[2] > _FINE_SAMPLES), link


def _summed_cost(links: list[LinkRows], every: int, network: SizerNetwork) -> torch.Tensor:
    return link_costs(network, links, every).sum()
