"""The pricing contest's part in a training run."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from satoran_env.core.errors import InputError
from satoran_env.harness.settings import Setting
from satoran_env.harness.training.checkpoint import Tensors
from satoran_env.harness.training.coach import Coach, Start, Table, table_in
from satoran_env.harness.training.stock import StockLearner
from satoran_env.pricing.envs.vector import tenant_fleet
from satoran_env.pricing.models.files import PRICERS
from satoran_env.pricing.models.pricer import Pricer, mlp_of
from satoran_env.pricing.observation.features import layout_number
from satoran_env.pricing.play.warm_up import compile_solvers_ahead
from satoran_env.pricing.training.export import export_pricer, sample_rows
from satoran_env.pricing.training.paired import PairedLearner
from satoran_env.pricing.training.recipe import Hyperparameters, PricerRecipe
from satoran_env.pricing.training.validation import PricerValidation
from satoran_env.pricing.training.variation import varied

_FIRST_DEFAULTS = {"n_envs": 512, "n_steps": 8, "batch_size": 512, "n_epochs": 3, "learning_rate": 1e-3}
_FIRST_DEFAULTS |= {"log_std_init": -2.8, "initial_action": 0.7, "width": 64}
_USUAL_EXPLORATION = {"last_exploration": 0.3, "exact_exploration": 1.0}


class PricerCoach(Coach):
    recipe: PricerRecipe
    models = PRICERS
    shipped = "satoran_strategies", "weights"
    unsaid: ClassVar[Table] = Coach.unsaid | {"past_requests": False, "ppo": {"slope_steps": 0} | _USUAL_EXPLORATION}
    own_learners_keys = ("ppo", "warm_start")

    def __init__(self, recipe: PricerRecipe, settings: Sequence[Setting]) -> None:
        super().__init__(recipe, settings)
        self._layout = layout_number(1, recipe.past_requests)  # the place in LAYOUTS of what it observes
        if recipe.ppo.ent_coef:
            warnings.warn(
                "ent_coef has no effect, since exploration follows a schedule from log_std_init", stacklevel=2
            )
        compile_solvers_ahead()  # validation plays the AO

    @property
    def method(self) -> str:
        return self.recipe.algorithm or "ppo"

    @property
    def player(self) -> str:
        return "trained" if self.recipe.algorithm else "ppo"

    def recorded(self) -> tuple[int, Table]:
        kept = self.recipe.model_dump(include=set(PricerRecipe.model_fields))
        version = 3
        if self.recipe.algorithm is not None:
            del kept["ppo"]
        else:
            del kept["algorithm"], kept["sb3"]
            if not _USUAL_EXPLORATION.items() <= kept["ppo"].items():
                return 5, kept
            kept["ppo"] = {key: value for key, value in kept["ppo"].items() if key not in _USUAL_EXPLORATION}
            if self.recipe.ppo.slope_steps == 0:
                del kept["ppo"]["slope_steps"]
                version = self._layout + 1  # a run of format 1 stays one, since its network does
        if self.recipe.past_requests:
            return 4, kept
        del kept["past_requests"]
        return version, kept

    def adopt(self, version: int, kept: Table) -> None:
        if version > 1:
            return
        self._layout = 0
        ppo = self.recipe.ppo.model_dump()
        defaults = Hyperparameters().model_dump()
        for key, first_default in _FIRST_DEFAULTS.items():
            if ppo[key] == defaults[key] and ppo[key] != table_in(kept, "ppo").get(key):
                ppo[key] = first_default
        self.recipe = self.recipe.model_copy(update={"ppo": Hyperparameters(**ppo)})

    def wants_a_new_network(self) -> bool:
        return bool(self._keys_of_a_new_network()) or self.recipe.past_requests

    def check_start(self, model: Pricer, start: str) -> None:
        if mlp_of(model) is not None:
            raise InputError(f"{start}: a stock algorithm's model cannot start a run of our own learner")
        if model.version == 0:
            raise InputError(f"{start}: a model of format 1 cannot start a new run, though its own run can be resumed")
        if model.past_requests != self.recipe.past_requests:
            raise InputError(f"{start}: a run and the model that it starts from must agree on past_requests")
        for key in self._keys_of_a_new_network():
            if key != "width" or self.recipe.ppo.width != len(model.weights["market.bias"]):
                raise InputError(
                    f"{key} describes a new network, but training is to start from {start}. Drop one of them."
                )

    def validation(self) -> PricerValidation:
        return PricerValidation(self.sources, self.recipe.validation_episodes, self._layout)

    def own_learner(self, start: Start, stored: Tensors | None) -> PairedLearner:
        return PairedLearner(self.recipe, self.sources, self._layout, start, stored)

    def stock_learner(self) -> StockLearner:
        settings = self.recipe.sb3
        fleet = tenant_fleet(
            varied(self.sources),
            settings.n_envs,
            sampled=False,
            version=self._layout,
            decision_steps=True,
            residual_action=settings.residual_action,
            relative_reward=settings.relative_reward,
        )
        return StockLearner(self.recipe, fleet, partial(export_pricer, sample=sample_rows(fleet)))

    def _keys_of_a_new_network(self) -> list[str]:
        usual = Hyperparameters()
        keys = [key for key in ("width", "initial_action") if getattr(self.recipe.ppo, key) != getattr(usual, key)]
        return ["warm_start", *keys] if self.recipe.warm_start else keys
