"""A training run's recipe. docs/reference/training.md explains each key."""

from typing import Literal

from pydantic import Field

from satoran_env.core.documents import Schema
from satoran_env.harness.recipes import MarketRecipe

FRESH, SHIPPED = "fresh", "shipped"  # values of ``start`` that are not a model's folder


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
    initial_action: float | None = Field(default=None, ge=-1, le=1)
    width: int = Field(default=64, ge=1, le=4_096)
    slope_steps: int = Field(default=0, ge=0)


class StockSettings(Schema):
    """The table ``[sb3]``, for a stock algorithm. The defaults are judgements, sized for a minute on one core."""

    residual_action: bool = True
    relative_reward: bool = True
    n_envs: int = Field(default=256, ge=2, le=65_536)  # markets
    width: int = Field(default=64, ge=1, le=4_096)
    learning_rate: float = Field(default=1e-3, gt=0, le=1)
    gamma: float = Field(default=0.0, ge=0, le=1)
    batch_size: int = Field(default=1_024, ge=2)  # rows
    exploration: float = Field(default=0.3, gt=0, le=2)
    n_steps: int = Field(default=8, ge=1, le=4_096)
    n_epochs: int = Field(default=4, ge=1)
    gradient_steps: int = Field(default=8, ge=1)
    buffer_size: int = Field(default=100_000, ge=1, le=10_000_000)  # rows


class GradientSettings(Schema):
    """The table ``[gradient]``, for our own learner of sizers. The defaults were chosen on generated traffic."""

    width: int = Field(default=64, ge=1, le=4_096)
    depth: int = Field(default=2, ge=1, le=16)  # hidden layers
    learning_rate: float = Field(default=2e-2, gt=0, le=1)
    batch_size: int = Field(default=256, ge=1, le=65_536)  # tenants' periods
    reuse: int = Field(default=4, ge=1)  # how often a generated period is trained on


class TrainingRecipe(MarketRecipe):
    algorithm: Literal["sb3-ppo", "sb3-sac", "sb3-td3"] | None = None  # None is our own learner
    tracks: list[str] = Field(default=[])
    start: str | None = None
    steps: int = Field(default=500_000, ge=0)
    warm_start: bool = False
    past_requests: bool = False
    validation_episodes: int = Field(default=256, ge=1, le=100_000)
    checkpoint_steps: int = Field(default=32_768, ge=1)
    ppo: Hyperparameters = Field(default_factory=Hyperparameters)
    sb3: StockSettings = Field(default_factory=StockSettings)
    sizer: bool = False
    varied: bool = False
    gradient: GradientSettings = Field(default_factory=GradientSettings)


SIZER_KEYS = {"sizer", "varied", "gradient", "every", "sla_period", "credit"}


class SizerStockSettings(StockSettings):
    """The defaults for a sizer, and three more keys. They were chosen on generated traffic."""

    n_envs: int = Field(default=1_536, ge=2, le=65_536)  # tenants' periods
    exploration: float = Field(default=0.22, gt=0, le=2)
    n_steps: int = Field(default=16, ge=1, le=4_096)
    n_epochs: int = Field(default=10, ge=1)
    ent_coef: float = Field(default=0.12, ge=0)
    clip_range: float = Field(default=0.5, gt=0)
    reuse: int = Field(default=3, ge=1)


class SizerRecipe(TrainingRecipe):
    """The same keys, with the defaults for a sizer. A step is one tenant's window."""

    steps: int = Field(default=4_000_000, ge=0)
    validation_episodes: int = Field(default=64, ge=1, le=100_000)
    checkpoint_steps: int = Field(default=1_000_000, ge=1)
    sb3: SizerStockSettings = Field(default_factory=SizerStockSettings)
