"""A training run's recipe. docs/reference/training.md explains each key."""

from typing import ClassVar, Literal

from pydantic import Field

from satoran_env.core.documents import Schema
from satoran_env.harness.recipes import MarketRecipe

FRESH, SHIPPED = "fresh", "shipped"  # values of ``start`` that are not a model's folder


class StockSettings(Schema):
    """The table ``[sb3]``, for a stock algorithm. The defaults are judgements, sized for a minute on one core."""

    reward_clip: ClassVar[float] = 10.0  # standard deviations, as a VecNormalize has it
    rate_falls: ClassVar[bool] = False  # whether the learning rate falls to 0 over the run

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


class TrainingRecipe(MarketRecipe):
    """The keys of every training run. Each contest adds its own."""

    algorithm: Literal["sb3-ppo", "sb3-sac", "sb3-td3"] | None = None  # None is our own learner
    tracks: list[str] = Field(default=[])
    start: str | None = None
    steps: int = Field(default=500_000, ge=0)
    validation_episodes: int = Field(default=256, ge=1, le=100_000)
    checkpoint_steps: int = Field(default=32_768, ge=1)
    sb3: StockSettings = Field(default_factory=StockSettings)

    def changed_keys(self) -> list[str]:
        """Those that are not at their defaults."""
        unchanged = type(self)()
        return [key for key, value in self if value != getattr(unchanged, key)]
