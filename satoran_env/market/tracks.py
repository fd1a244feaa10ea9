"""Tracks: families of random scenarios. docs/model.md gives the reason for each built-in parameter."""

from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Gt, Le

from satoran_env.errors import InputError, describe
from satoran_env.market.feasibility import is_feasible
from satoran_env.market.model import Array, ForecastError
from satoran_env.market.options import Configurable
from satoran_env.market.scenario import MAX_TENANTS, MAX_WINDOWS, Scenario, check_size
from satoran_env.market.streams import Keys, Stream, generator, uniforms
from satoran_env.market.worlds import Worlds, realise

Windows = Annotated[int, "Windows in an episode.", Ge(1), Le(MAX_WINDOWS)]
ContractLength = Annotated[int | None, "Windows per contract period.", Ge(1)]

_CYCLE = 14  # windows in one swing of the capacity profile
_MOST_ATTEMPTS = 2_000
_DRAWS_PER_TENANT = 7


class Track(Configurable):
    """A generator of scenarios. Subclass it, set ``name``, write ``draw``, and return it from ``satoran_tracks``.

    Annotated class attributes are options, which recipes can sweep.
    """

    tenants: Annotated[int, "Number of tenants.", Ge(1), Le(MAX_TENANTS)] = 8

    def draw(self, rng: np.random.Generator) -> Scenario:
        """One scenario, using no randomness but ``rng``. Every draw has the same shape and contract length."""
        raise NotImplementedError

    def _worlds(self, keys: Keys) -> list[Worlds]:
        try:
            drawn = [self.draw(generator(int(key), Stream.SCENARIO)) for key in keys]
        except Exception as error:
            raise InputError(f"track {self.name!r}: draw() failed: {describe(error)}") from error
        if not all(isinstance(scenario, Scenario) for scenario in drawn):
            raise InputError(f"track {self.name!r}: draw() must return a Scenario")
        return [realise(scenario, keys[n : n + 1]) for n, scenario in enumerate(drawn)]


class Paper(Track):
    """The paper's set-up: one price per tenant, exact forecasts, feasible draws only."""

    name = "paper"

    windows: Windows = 14
    capacity_scale: Annotated[float, "The paper's rho: mean capacity is 100 x this per tenant.", Gt(0), Le(1e6)] = 1.0
    contract_length: ContractLength = None

    _floor_share: ClassVar = 0.75
    _usage_range: ClassVar = np.array([[0.6, 0.7], [0.75, 0.9]])  # (low and high, classes)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        check_size(self.tenants, self.windows, 2)
        self._phase = 2 * np.pi * np.arange(self.windows) / _CYCLE
        self._template = Scenario(
            name=self.name,
            capacity=100 * self.tenants * self.capacity_scale * (1 + 0.16 * np.sin(self._phase)),
            floor=np.array(self._floor_share * 100 * self.capacity_scale),
            violation_target=np.array([1e-3, 5e-2]),
            severity=np.array([4.0, 1.0]),
            class_names=("urllc", "embb"),
            unit_cost=0.8,
            sla_buffer=1.05,
            window_seconds=60.0,
            contract_length=self.contract_length,
            forecast_error=self._forecast_error(),
            **{name: values[0] for name, values in self._tenants(np.full((1, self._draws), 0.5)).items()},
        )

    def draw(self, rng: np.random.Generator) -> Scenario:
        keys = rng.integers(2**62, size=1, dtype=np.uint64)
        return self._worlds(keys)[0].one(0).forecast

    def _worlds(self, keys: Keys) -> list[Worlds]:
        return [realise(self._markets(self._feasible_draws(keys)[0]), keys)]

    def rejections(self, keys: Keys) -> int:
        """How many infeasible draws are thrown away on the way to these episodes."""
        return int(self._feasible_draws(keys)[1].sum())

    def _forecast_error(self) -> ForecastError:
        return ForecastError()

    @property
    def _draws(self) -> int:
        return self.tenants * _DRAWS_PER_TENANT

    def _feasible_draws(self, keys: Keys) -> tuple[Array, np.ndarray]:
        """For each key, the uniform numbers of its first feasible attempt, and that attempt's number."""
        kept, attempts = np.empty((len(keys), self._draws)), np.zeros(len(keys), dtype=np.int64)
        waiting, first = np.arange(len(keys)), 0
        while len(waiting):
            if first >= _MOST_ATTEMPTS:
                raise InputError(
                    f"track {self.name!r}: none of {_MOST_ATTEMPTS:,} draws is feasible with {self.tenants} tenants "
                    f"and capacity_scale {self.capacity_scale:g}. Raise capacity_scale."
                    if self.capacity_scale < 1
                    else f"track {self.name!r}: at capacity_scale {self.capacity_scale:g} no draw is feasible, since "
                    "the floors grow with capacity and pass the requests. Lower capacity_scale."
                )
            # Small batches try several attempts at once, since NumPy's cost per call then outweighs its arithmetic.
            tries = int(np.clip(3_000 // (len(waiting) * self.tenants * self.windows), 1, 4 + first))
            numbers = np.tile(np.arange(first, first + tries), len(waiting))
            draws = uniforms(np.repeat(keys[waiting], tries), Stream.SCENARIO, self._draws, numbers)
            good = is_feasible(self._markets(draws)).reshape(len(waiting), tries)
            found = good.any(axis=1)
            rows = (np.arange(len(waiting)) * tries + good.argmax(axis=1))[found]
            kept[waiting[found]], attempts[waiting[found]] = draws[rows], numbers[rows]
            waiting, first = waiting[~found], first + tries
        return kept, attempts

    def _markets(self, draws: Array) -> Scenario:
        return self._template._with(**self._tenants(draws))

    def _tenants(self, draws: Array) -> dict[str, Any]:
        draws = draws.reshape(len(draws), self.tenants, _DRAWS_PER_TENANT)
        urllc = 0.3 + 0.4 * draws[..., 0]
        level, shift = 280 * (0.9 + 0.2 * draws[..., 1, None]), 2 * np.pi * draws[..., 2, None]
        swing = 0.03 * level
        low, high = self._usage_range
        return {
            "baseline_request": level
            + (swing * np.cos(shift)) * np.sin(self._phase)
            + (swing * np.sin(shift)) * np.cos(self._phase),
            "price_sensitivity": 0.5 + 0.1 * urllc,
            "penalty_weight": 1.0 + 0.5 * urllc,
            "share": np.stack([urllc, 1 - urllc], axis=-1),
            "usage_ratio": low + (high - low) * draws[..., 3:5],
            "demand_std": 0.8 + 0.7 * draws[..., 5:7],
        }


class Volatile(Paper):
    """Several contract periods, fading capacity, wrong demand forecasts and unknown price sensitivity."""

    name = "volatile"

    windows: Windows = 48
    contract_length: ContractLength = 8
    error_scale: Annotated[float, "Multiplies every forecast error and the fade rate.", Ge(0), Le(5)] = 1.0

    _floor_share: ClassVar = 0.4
    _usage_range: ClassVar = np.array([[0.6, 0.6], [0.7, 0.8]])

    def _forecast_error(self) -> ForecastError:
        return ForecastError(
            capacity=0.12 * self.error_scale,
            capacity_correlation=0.35,
            fade_probability=0.03 * self.error_scale,
            fade_depth=0.35,
            fade_length=2.0,
            request=0.04 * self.error_scale,
            request_correlation=0.7,
            price_sensitivity=0.10 * self.error_scale,
        )
