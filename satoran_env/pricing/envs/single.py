"""SatORAN-v0 and SatORAN-v1, which differ only in what they observe."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.core.streams import MAX_SEED, Purpose, check_seed, episode_keys
from satoran_env.harness.envs.fleet import as_actions, warn_of_reset_options
from satoran_env.harness.plugins.registry import Plugins, registry_with
from satoran_env.harness.settings import ScenarioLike
from satoran_env.pricing.engine.episodes import Episodes, source_shape
from satoran_env.pricing.envs.spaces import is_sampled, make_spaces
from satoran_env.pricing.observation.features import layout_number
from satoran_env.pricing.rules import slots
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.tracks.track import TrackLike

Observation = NDArray[np.float32]

_CELLS_DRAWN_AHEAD = 16_000  # episodes x tenants x windows; a judgement, which keeps the memory small
_ONLY_IN_BATCHES = ("per_tenant", "residual_action", "relative_reward")


class SatoranEnv(gymnasium.Env[Any, Any]):
    """A satellite operator prices capacity for tenants. One step is one window.

    ## Action Space

    ``Box(-1, 1, (tenants,))``: -1 is price zero and 1 is the tenant's price ceiling. An action takes effect only when a
    contract period starts. Prices that the forecast cannot serve are raised toward the ceilings until it can. The exact
    reserve solver then sizes each window's reserves; if capacity cannot cover all minimums, each tenant gets the same
    share of its own.

    ## Observation Space

    ``Box(-10, 10, (20 + 20 * tenants,))``: a shared block, then one block per tenant, free of the scenario's units.
    SatORAN-v1 has ``52 + 34 * tenants`` features, with an outlook and a summary of past errors.
    ``observation_features`` names them all.

    ## Rewards

    Revenue, less reserve cost, shortfall penalty and breach penalty, divided by ``info["reward_scale"]``. ``info`` has
    each term in money, ``cost``, which is the breach as a scale-free number, and ``price_change``, by which the
    projection moved each of this period's prices. ``breaches`` is each tenant's breach over the whole step.

    ## Starting State

    A fresh draw from the track or scenario. ``reset(seed=s)`` starts a sequence of episodes that later unseeded resets
    continue. No seed gives a tournament's episodes. ``reset`` takes no options, and warns if it is given any. Its
    ``info`` has the keys of a step's: prices stand at their ceilings, and all that has yet to happen is zero.

    ## Episode End

    ``terminated`` after the last window; never ``truncated``.

    ## Arguments

    - ``track``: a track's name (by default ``"paper"``), a Track class or an instance. Further keywords, such as
      ``tenants`` and ``contract_length``, are the track's options.
    - ``plugins``: single-file plugins whose tracks may be named.
    - ``scenario``: a file or a Scenario, in place of a track.
    - ``shortfall``: ``"sampled"`` (the default) or ``"expected"``.
    - ``decision_steps``: make a step a whole contract period, as ``DecisionSteps`` does.
    - ``render_mode``: ``"ansi"`` or ``"rgb_array"``.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        *,
        track: TrackLike | None = None,
        scenario: ScenarioLike | None = None,
        shortfall: str = "sampled",
        render_mode: str | None = None,
        plugins: Plugins = (),
        version: int = 0,
        decision_steps: bool = False,
        **options: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode: expected 'ansi' or 'rgb_array', got {render_mode!r}")
        for name in _ONLY_IN_BATCHES:
            if options.pop(name, False):
                raise InputError(f"{name} needs a batch: use make_sb3_env, or make_vec with no vectorization_mode")
        if options.pop("past_requests", False):
            raise InputError("past_requests needs a batch. For one environment, use the wrapper PastRequests(env).")
        self.render_mode = render_mode
        self._decision_steps = decision_steps
        self._sampled = is_sampled(shortfall)
        self._source = make_source(track, scenario, options, registry_with(plugins))
        self._version = layout_number(version)
        self._shape = source_shape(self._source)
        self._tenants = self._shape.tenants
        self._windows = self._shape.windows
        self.observation_space, self.action_space = make_spaces(self._tenants, version)
        self._seed: int | None = None
        self._drawn = 0  # episodes since the seed was set, counting those drawn ahead
        self._slot = 0  # the current episode's place in the latest draw
        self._window = self._windows  # the next to be settled
        self._shown: list[dict[str, Any]] = []  # each settled window's info, kept only for rendering

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the next episode, or with a seed the first of its sequence."""
        warn_of_reset_options(options)
        seed = None if seed is None else check_seed(seed)
        super().reset(seed=seed)
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(MAX_SEED)) if seed is None else seed
            self._drawn = 0
            self._draw()
        elif self._slot + 1 < self._episodes.count:
            self._slot += 1
        else:
            self._draw()
        self._window = 0
        self._shown = []
        self._scale = float(self._episodes.constants[self._slot, slots.REWARD_SCALE])
        return self._episodes.observations[self._slot].copy(), self._info()

    def _draw(self) -> None:
        """Draw episodes ahead, more each time, since a batch costs little more than one."""
        assert self._seed is not None
        count = max(1, min(3 * self._drawn, _CELLS_DRAWN_AHEAD // self._shape.cells))
        keys = episode_keys(Purpose.TRAINING, self._seed, np.arange(self._drawn, self._drawn + count))
        worlds = self._source.worlds(keys)
        self._episodes = Episodes(worlds, sampled=self._sampled, shape=self._shape, version=self._version)
        self._names = worlds[0].forecast.tenant_names
        self._slot = 0
        self._drawn += count

    def step(self, action: NDArray[np.float32]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Settle one window, or with ``decision_steps`` one contract period."""
        if self._window == self._windows:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        actions = as_actions(action, (self._tenants,))[None]
        info = self._settle_window(actions)
        while self._decision_steps and not self.period_starts and self._window < self._windows:
            earlier = info
            info = self._settle_window(actions)
            for key in slots.SUMMED_INFO:
                info[key] += earlier[key]
        observation = self._episodes.observations[self._slot].copy()
        return observation, info["reward"] / self._scale, self._window == self._windows, False, info

    def _settle_window(self, actions: Array) -> dict[str, Any]:
        self._episodes.settle(self._window, self._window + 1, actions, slots.ACTIONS, self._slot)
        self._window += 1
        if self.render_mode:
            self._shown.append(self._info())
        return self._info()

    def _info(self) -> dict[str, Any]:
        info: dict[str, Any] = dict(zip(slots.LEDGER_INFO, self._episodes.ledgers[self._slot].tolist(), strict=False))
        info.update(zip(slots.STATE_INFO, self._episodes.states[self._slot].copy(), strict=False))
        info["reward_scale"] = self._scale
        return info

    @property
    def period_starts(self) -> bool:
        """Whether the next action sets prices."""
        return self._window % self._shape.contract_length == 0

    def render(self) -> Any:
        """The episode so far, as text or as a (480, 640, 3) picture, by ``render_mode``."""
        if self.render_mode is None:
            return None
        if self._seed is None:
            raise gymnasium.error.ResetNeeded("nothing to render; call reset()")
        from satoran_env.pricing.envs import rendering

        draw = rendering.as_text if self.render_mode == "ansi" else rendering.as_image
        return draw(self._names, self._windows, self._shown)
