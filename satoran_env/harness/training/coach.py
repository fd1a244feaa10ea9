"""A contest's part in one training run."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import resources
from typing import Any, ClassVar, NamedTuple

from satoran_env.core.mlp import Weights
from satoran_env.core.model_files import Model, ModelFormat
from satoran_env.harness.settings import Setting
from satoran_env.harness.training.checkpoint import Tensors
from satoran_env.harness.training.learner import Learner
from satoran_env.harness.training.recipe import SHIPPED, TrainingRecipe
from satoran_env.harness.training.stock import StockLearner
from satoran_env.harness.training.validation import Validation

Table = dict[str, Any]  # a recipe, as run.json keeps it


class Start(NamedTuple):
    """The trained weights that a run began with, if any."""

    weights: Weights  # empty once it is resumed, since its checkpoint has them
    digest: str | None


class Coach(ABC):
    """The trainer keeps the rounds, the checkpoints and the best model. It asks a coach for everything else."""

    models: ModelFormat
    shipped: tuple[str, str]  # the package and the folder of the weights that ``start = "shipped"`` names
    unsaid: ClassVar[Table] = {"algorithm": None}  # what the keys that a run.json may leave out then mean
    own_learners_keys: tuple[str, ...]  # those that a stock algorithm would ignore

    def __init__(self, recipe: TrainingRecipe, settings: Sequence[Setting]) -> None:
        self.recipe: Any = recipe
        self.settings = settings
        self.sources = [setting.source for setting in settings]

    @property
    @abstractmethod
    def method(self) -> str:
        """The start of the run folder's usual name."""

    @property
    def player(self) -> str:
        """The entrant that plays the model."""
        return "trained"

    @abstractmethod
    def recorded(self) -> tuple[int, Table]:
        """The earliest format of run.json that holds this run, and the recipe as it is kept there."""

    def adopt(self, version: int, kept: Table) -> None:  # noqa: B027 - only a contest with older formats needs it
        """Go on from a run.json of this format, which may mean something else by what its recipe left unsaid."""

    @abstractmethod
    def wants_a_new_network(self) -> bool:
        """Whether the recipe rules out the shipped weights, from which training on a record usually starts."""

    @abstractmethod
    def check_start(self, model: Any, start: str) -> None:
        """Refuse a model that this run cannot start from. ``start`` is the user's name for it."""

    @abstractmethod
    def validation(self) -> Validation: ...

    @abstractmethod
    def own_learner(self, start: Start, stored: Tensors | None) -> Learner:
        """``stored`` is the checkpoint that it will be restored from, if any."""

    @abstractmethod
    def stock_learner(self) -> StockLearner: ...

    def load_start(self, start: str) -> Model:
        package, folder = self.shipped
        model: Model = self.models.load(str(resources.files(package) / folder) if start == SHIPPED else start)
        return model


def table_in(kept: Table, name: str) -> Table:
    return kept[name] if isinstance(kept.get(name), dict) else {}
