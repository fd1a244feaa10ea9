"""Our own learner for sizers: it follows the gradient of the cost through whole SLA periods."""

import math
from collections.abc import Sequence

import numpy as np
import torch

from satoran_env.core.mlp import Weights
from satoran_env.harness.training import checkpoint
from satoran_env.harness.training.checkpoint import Tensors, prefixed, under
from satoran_env.harness.training.optimiser import RotatedAdam
from satoran_env.sizing.envs.training_tapes import TrainingTapes
from satoran_env.sizing.model import FEATURE_COUNTS, SizerModel, spanned
from satoran_env.sizing.sources import SizingSource
from satoran_env.sizing.training.practice import Batch, Practice
from satoran_env.sizing.training.recipe import SizerRecipe
from satoran_env.sizing.training.through_time import SizerNetwork

# These were chosen on generated traffic.
_FINE_TUNING_RATE = 0.05  # of the recipe's learning rate, where training starts from trained weights
_WARM_UP = 10  # updates
_MOST_NORM = 2.0  # of a gradient, over the usual one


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
        self,
        recipe: SizerRecipe,
        sources: Sequence[SizingSource],
        practice: type[Practice],
        start: Weights,
        stored: Tensors | None,
    ) -> None:
        self._recipe = recipe
        self._settings = settings = recipe.gradient
        self._tapes = [TrainingTapes(source) for source in sources]
        self._practice = practice(self._tapes, settings.batch_size)
        self.decisions = 0
        self._updates = 0
        self._usual_norm = math.inf
        known = under("start/", stored) if stored else start
        self._rate = settings.learning_rate * (_FINE_TUNING_RATE if known else 1)
        torch.manual_seed(recipe.seed)
        if known:
            depth = sum(name.endswith(".bias") for name in known) - 1
            self._network = self._new_network(len(known["layer.0.bias"]), depth)
            checkpoint.restore_module(self._network, {name: values.copy() for name, values in known.items()})
        else:
            self._network = self._new_network(settings.width, settings.depth)
            self._prepare_network()
        self._optimiser = RotatedAdam(self._network.parameters(), self._rate)

    def learn(self, decisions: int) -> None:
        rng = np.random.default_rng([self._recipe.seed, self.decisions])
        batches = self._practice.batches(rng, decisions // self._settings.reuse)
        until = self.decisions + decisions
        while self.decisions < until:
            batch = next(batches)
            self._update(batch)
            self.decisions += batch.decisions

    def model(self) -> SizerModel:
        weights = {name: values.copy() for name, values in checkpoint.module_state(self._network).items()}
        weights["limit"] = np.full_like(weights["scale"], np.finfo(np.float32).max)
        ranges = spanned(tapes.ranges for tapes in self._tapes)
        return SizerModel(weights, _activations(len(self._network.layer) - 1), ranges, self._practice.environment)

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

    def _new_network(self, width: int, depth: int) -> SizerNetwork:
        features = FEATURE_COUNTS[self._practice.environment]
        return SizerNetwork([features, *[width] * depth, len(self._practice.first_outputs)])

    def _update(self, batch: Batch) -> None:
        self._updates += 1
        left = max(1 - self.decisions / self._recipe.steps, 0.0)
        self._optimiser.param_groups[0]["lr"] = self._rate * min(self._updates / _WARM_UP, 1) * left
        self._optimiser.zero_grad()
        (batch.cost(self._network) / self._settings.batch_size).backward()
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
        features = self._practice.sample(np.random.default_rng([self._recipe.seed]))
        split = features.shape[1]
        self._network.centre[:split] = features.mean(dim=0)
        self._network.scale[:split] = 1 / (features.std(dim=0) + 0.1)
        self._network.scale[split:] = 2.0
        last = f"layer.{self._settings.depth}"
        self._network.get_parameter(f"{last}.weight").mul_(0.1)
        self._network.get_parameter(f"{last}.bias").copy_(torch.tensor(self._practice.first_outputs))
