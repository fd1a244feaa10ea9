"""The sizing contest's part in a training run."""

from collections.abc import Sequence
from typing import ClassVar

from satoran_env.core.errors import InputError
from satoran_env.harness.settings import Setting
from satoran_env.harness.training.checkpoint import Tensors
from satoran_env.harness.training.coach import Coach, Start, Table
from satoran_env.harness.training.stock import StockLearner
from satoran_env.sizing.envs.batch import reserve_fleet
from satoran_env.sizing.envs.link_batch import tenant_rows
from satoran_env.sizing.model import SIZER_MODELS, SizerModel
from satoran_env.sizing.sources import has_a_link
from satoran_env.sizing.training.export import export_sizer
from satoran_env.sizing.training.learner import SizerLearner, is_own
from satoran_env.sizing.training.practice import LinkPractice, Practice, SeparatePractice
from satoran_env.sizing.training.recipe import GradientSettings, SizerRecipe
from satoran_env.sizing.training.validation import LinkPeriods, SeparatePeriods, SizerValidation
from satoran_env.sizing.training.varied_periods import varied_if_asked


class SizerCoach(Coach):
    """For reserves with no link."""

    recipe: SizerRecipe
    models = SIZER_MODELS
    shipped = "satoran_strategies.sizers", "weights"
    unsaid: ClassVar[Table] = Coach.unsaid | {"sizer": False, "capacity": None}
    own_learners_keys = ("gradient",)
    practice: type[Practice] = SeparatePractice
    periods: type[SeparatePeriods | LinkPeriods] = SeparatePeriods

    def __init__(self, recipe: SizerRecipe, settings: Sequence[Setting]) -> None:
        super().__init__(recipe, settings)
        self.sources = varied_if_asked(recipe, self.sources)

    @property
    def method(self) -> str:
        return f"{self.recipe.algorithm}-sizer" if self.recipe.algorithm else "sizer"

    def recorded(self) -> tuple[int, Table]:
        unused = "sb3" if self.recipe.algorithm is None else "gradient"
        kept = self.recipe.model_dump(include=SizerRecipe.model_fields.keys() - {unused, "capacity"})
        return 4, kept | {"warm_start": False}  # a released key, which has no meaning here

    def wants_a_new_network(self) -> bool:
        return bool(self._keys_of_a_new_network())

    def check_start(self, model: SizerModel, start: str) -> None:
        if keys := self._keys_of_a_new_network():
            raise InputError(f"{keys[0]} describes a new network, but training is to start from {start}")
        if model.environment != self.practice.environment:
            raise InputError(
                f"{start}: this model is for {model.environment}, and the run for {self.practice.environment}"
            )
        if not is_own(model):
            raise InputError(f"{start}: a stock algorithm's model cannot start a run of our own learner")

    def validation(self) -> SizerValidation:
        return SizerValidation(self.sources, self.recipe.validation_episodes, self.periods)

    def own_learner(self, start: Start, stored: Tensors | None) -> SizerLearner:
        return SizerLearner(self.recipe, self.sources, self.practice, start.weights, stored)

    def stock_learner(self) -> StockLearner:
        settings = self.recipe.sb3
        return StockLearner(self.recipe, reserve_fleet(self.sources, settings.n_envs, settings.reuse), export_sizer)

    def _keys_of_a_new_network(self) -> list[str]:
        usual = GradientSettings()
        return [key for key in ("width", "depth") if getattr(self.recipe.gradient, key) != getattr(usual, key)]


class LinkCoach(SizerCoach):
    """For shares of a link."""

    shipped = "satoran_strategies.sizers", "link_weights"
    practice = LinkPractice
    periods = LinkPeriods

    def recorded(self) -> tuple[int, Table]:
        return 5, super().recorded()[1] | {"capacity": self.recipe.capacity}

    def stock_learner(self) -> StockLearner:
        fleet = tenant_rows(self.sources, self.recipe.sb3.n_envs, self.recipe.sb3.reuse)
        return StockLearner(self.recipe, fleet, export_sizer, decisions_in_a_step=fleet.rows)


def sizer_coach(recipe: SizerRecipe, settings: Sequence[Setting]) -> SizerCoach:
    links = {has_a_link(setting.source) for setting in settings}
    if len(links) > 1:
        raise InputError("one sizer trains either on links or with none, and these settings have both")
    return (LinkCoach if links.pop() else SizerCoach)(recipe, settings)
