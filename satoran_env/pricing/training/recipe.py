"""The keys of a recipe that trains a pricer. docs/reference/training.md explains each."""

from pydantic import Field

from satoran_env.core.documents import Schema
from satoran_env.harness.training.recipe import TrainingRecipe


class Hyperparameters(Schema):
    """The table ``[ppo]``, for our own learner. Those that Stable-Baselines3 has keep its names."""

    n_envs: int = Field(default=1_024, ge=2, le=65_536)
    n_steps: int = Field(default=1, ge=1, le=4_096)
    batch_size: int = Field(default=512, ge=2)
    n_epochs: int = Field(default=1, ge=1)
    learning_rate: float = Field(default=2e-3, gt=0, le=1)
    gamma: float = Field(default=0.98, ge=0, le=1)
    clip_range: float = Field(default=0.2, gt=0)
    ent_coef: float = 0.0
    max_grad_norm: float = Field(default=0.5, gt=0)
    log_std_init: float = Field(default=-2.0, ge=-10, le=1)
    last_exploration: float = Field(default=0.3, gt=0, le=1)
    exact_exploration: float = Field(default=1.0, gt=0, le=1)
    initial_action: float | None = Field(default=None, ge=-1, le=1)
    width: int = Field(default=64, ge=1, le=4_096)
    slope_steps: int = Field(default=0, ge=0)


class PricerKeys(Schema):
    warm_start: bool = False
    past_requests: bool = False
    ppo: Hyperparameters = Field(default_factory=Hyperparameters)


class PricerRecipe(PricerKeys, TrainingRecipe):
    """A step is one market's prices for one period."""
