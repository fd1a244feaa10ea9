"""The keys of a recipe that trains a sizer. docs/reference/training.md explains each."""

from typing import ClassVar

from pydantic import Field

from satoran_env.core.documents import Schema
from satoran_env.harness.training.recipe import StockSettings, TrainingRecipe


class GradientSettings(Schema):
    """The table ``[gradient]``, for our own learner of sizers. The defaults were chosen on generated traffic."""

    width: int = Field(default=64, ge=1, le=4_096)
    depth: int = Field(default=2, ge=1, le=16)  # hidden layers
    learning_rate: float = Field(default=2e-2, gt=0, le=1)
    batch_size: int = Field(default=256, ge=1, le=65_536)  # tenants' periods
    reuse: int = Field(default=4, ge=1)  # how often a generated period is trained on


class SizerStockSettings(StockSettings):
    """The defaults for a sizer, and three more keys. They were chosen on generated traffic."""

    reward_clip: ClassVar[float] = 1_000.0  # a sizer's rare and large costs must count in full
    rate_falls: ClassVar[bool] = True

    n_envs: int = Field(default=1_536, ge=2, le=65_536)  # tenants' periods
    exploration: float = Field(default=0.22, gt=0, le=2)
    n_steps: int = Field(default=16, ge=1, le=4_096)
    n_epochs: int = Field(default=10, ge=1)
    ent_coef: float = Field(default=0.12, ge=0)
    clip_range: float = Field(default=0.5, gt=0)
    reuse: int = Field(default=3, ge=1)


class SlaKeys(Schema):
    """A tournament's recipe has these too."""

    every: int | str | None = None
    sla_period: str | None = None
    credit: float | None = None
    capacity: str | float | None = None


class SizerKeys(SlaKeys):
    sizer: bool = False
    varied: bool = False
    gradient: GradientSettings = Field(default_factory=GradientSettings)


class SizerRecipe(SizerKeys, TrainingRecipe):
    """A step is one tenant's window."""

    steps: int = Field(default=4_000_000, ge=0)
    validation_episodes: int = Field(default=64, ge=1, le=100_000)
    checkpoint_steps: int = Field(default=1_000_000, ge=1)
    sb3: SizerStockSettings = Field(default_factory=SizerStockSettings)


class LinkStockSettings(SizerStockSettings):
    """On a link, more epochs or more exploration made PPO worse than the zero action, on generated traffic."""

    batch_size: int = Field(default=2_496, ge=2)
    exploration: float = Field(default=0.165, gt=0, le=2)
    n_epochs: int = Field(default=3, ge=1)
    ent_coef: float = Field(default=0.03, ge=0)
    clip_range: float = Field(default=0.4, gt=0)
    reuse: int = Field(default=2, ge=1)
