"""Our own learner for sizers: it follows the gradient of the cost through whole SLA periods."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch

from satoran_env.core.mlp import Weights
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.checkpoint import Tensors, prefixed, under
from satoran_env.harness.training.optimiser import RotatedAdam
from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.model import SizerModel, spanned
from satoran_env.sizing.observation.layout import OF_THE_ALLOWANCE
from satoran_env.sizing.observation.tape import Tape
from satoran_env.sizing.sources import SizingSource
from satoran_env.sizing.training.recipe import SizerRecipe
from satoran_env.sizing.training.through_time import SizerNetwork, period_costs

# These were chosen on generated traffic.
_FINE_TUNING_RATE = 0.05  # of the recipe's learning rate, where training starts from trained weights
_WARM_UP = 10  # updates
_MOST_NORM = 2.0  # of a gradient, over the usual one
_FINE_SAMPLES = 12  # in a window. Periods with more are batched apart, so that the others need no padding


def is_own(model: SizerModel) -> bool:
    """Whether this learner made it, and so can go on from it."""
    return model.activations == _activations(len(model.activations) - 1)


def _activations(depth: int) -> tuple[tuple[str, ...], ...]:
    return (*[("silu",)] * depth, ("tanh",))


class SizerLearner:
    """A ``Learner``. A decision is one tenant's window. ``stored`` is the checkpoint that it will be restored from."""

    agent = None
    slope_decisions = 0

    def __init__(
        self, recipe: SizerRecipe, sources: Sequence[SizingSource], start: Weights, stored: Tensors | None
    ) -> None:
        self._recipe = recipe
        self._settings = settings = recipe.gradient
        self._tapes = [TrainingTapes(source) for source in sources]
        self.decisions = 0
        self._updates = 0
        self._usual_norm = math.inf
        known = under("start/", stored) if stored else start
        self._rate = settings.learning_rate * (_FINE_TUNING_RATE if known else 1)
        torch.manual_seed(recipe.seed)
        if known:
            depth = sum(name.endswith(".bias") for name in known) - 1
            self._network = SizerNetwork(len(known["layer.0.bias"]), depth)
            checkpoint.restore_module(self._network, {name: values.copy() for name, values in known.items()})
        else:
            self._network = SizerNetwork(settings.width, settings.depth)
            self._prepare_network()
        self._optimiser = RotatedAdam(self._network.parameters(), self._rate)

    def learn(self, decisions: int) -> None:
        rng = np.random.default_rng([self._recipe.seed, self.decisions])
        groups = self._pool(rng, decisions // self._settings.reuse)
        shares = np.array([group.rows for group in groups]) / sum(group.rows for group in groups)
        until = self.decisions + decisions
        while self.decisions < until:
            group = groups[rng.choice(len(groups), p=shares)]
            batch = group[rng.permutation(group.rows)[: self._settings.batch_size]]
            self._update(batch)
            self.decisions += batch.rows * batch.windows

    def model(self) -> SizerModel:
        weights = {name: values.copy() for name, values in checkpoint.module_state(self._network).items()}
        weights["limit"] = np.full_like(weights["scale"], np.finfo(np.float32).max)
        ranges = spanned(tapes.ranges for tapes in self._tapes)
        return SizerModel(weights, _activations(len(self._network.layer) - 1), ranges)

    def state(self) -> Tensors:
        state = prefixed("policy/", checkpoint.module_state(self._network))
        state |= prefixed("adam/", checkpoint.optimiser_state(self._optimiser))
        return state | {"updates": np.asarray(self._updates), "usual_norm": np.asarray(self._usual_norm)}

    def restore(self, state: Tensors, decisions: int) -> None:
        self.decisions = decisions
        checkpoint.restore_module(self._network, under("policy/", state))
        checkpoint.restore_optimiser(self._optimiser, under("adam/", state))
        self._updates = int(state["updates"])
        self._usual_norm = float(state["usual_norm"])

    def _pool(self, rng: np.random.Generator, windows: int) -> list[Tape]:
        """Fresh periods with at least so many windows in all, in groups of about one shape."""
        alike: dict[tuple[int, bool], list[Tape]] = defaultdict(list)
        rows = -(-self._settings.batch_size // len(self._tapes))
        while not alike or windows > 0:
            for tape in (tape for tapes in self._tapes for tape in tapes.draw(rng, rows)):
                alike[round(math.log2(tape.windows)), tape.samples.shape[2] > _FINE_SAMPLES].append(tape)
                windows -= tape.rows * tape.windows
        return [Tape.joined(alike.pop(shape)) for shape in sorted(alike)]

    def _update(self, batch: Tape) -> None:
        self._updates += 1
        left = max(1 - self.decisions / self._recipe.steps, 0.0)
        self._optimiser.param_groups[0]["lr"] = self._rate * min(self._updates / _WARM_UP, 1) * left
        weights = torch.tensor(batch.weights, dtype=torch.float32)
        self._optimiser.zero_grad()
        ((weights * period_costs(self._network, batch)).sum() / self._settings.batch_size).backward()
        most = _MOST_NORM * self._usual_norm
        norm = float(torch.nn.utils.clip_grad_norm_(self._network.parameters(), most))
        if not math.isfinite(norm):
            raise FloatingPointError
        if norm > 0:
            self._usual_norm = norm if math.isinf(most) else 0.95 * self._usual_norm + 0.05 * min(norm, most)
        self._optimiser.step()

    @torch.no_grad()
    def _prepare_network(self) -> None:
        """Scale the features by their spread, and start near the zero action."""
        groups = self._pool(np.random.default_rng([self._recipe.seed]), 0)
        features = torch.cat([torch.from_numpy(group.outlook.features).flatten(0, 1) for group in groups])
        split = -len(OF_THE_ALLOWANCE)
        self._network.centre[:split] = features.mean(dim=0)
        self._network.scale[:split] = 1 / (features.std(dim=0) + 0.1)
        self._network.scale[split:] = 2.0
        last = f"layer.{self._settings.depth}"
        self._network.get_parameter(f"{last}.weight").mul_(0.1)
        self._network.get_parameter(f"{last}.bias").fill_(0.1)
