"""SatORAN-Link-v0."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import brentq

import satoran_env
from planning.logs import random_traffic
from satoran_env import InputError
from satoran_env.core.streams import Purpose
from satoran_env.sizing.envs.link_player import LinkPlayer
from satoran_env.sizing.observation.link_layout import LINK_FEATURES
from satoran_env.sizing.observation.tape import LinkTape
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.scores import costs_of, sizing_scores
from satoran_env.sizing.sources import make_sizing_source
from satoran_strategies.sizers.flat import Flat
from sizing.periods import record, spy

ID = "satoran_env:SatORAN-Link-v0"
WIDTH = len(LINK_FEATURES)
DAYS = {"sla_period": "day", "weeks": 1, "tenants": 3}
USAGE = random_traffic(np.random.default_rng(0), 3, days=21)


def policy(observations):
    """It reads every feature."""
    return np.tanh(0.01 * observations.sum(axis=-1, dtype=np.float64))


def a_day(every=1, kind="rain", capacity="0.8x"):
    options = {"tenants": 4, "weeks": 1, "kind": kind}
    source = make_sizing_source("link", None, options, every=every, sla_period="day", capacity=capacity)
    (period,) = source.periods(Purpose.VALIDATION, 0, [0])
    link = replace(period.link, floors=period.link.past_sizes * [0, 0.1, 0.2, 0], priorities=np.array([1.0, 2, 4, 1]))
    return replace(period, link=link)


def observed(period):
    """(tenants, windows, features)"""
    player = LinkPlayer(LinkTape.of(period))
    observations = []
    while not player.ended:
        observations.append(player.observe())
        player.step(policy(observations[-1]))
    return np.stack(observations, axis=1)


def changed(period, samples, capacity, rates, **of_the_link):
    link = replace(period.link, traffic=samples[:, period.start :], capacity=capacity, rates=rates, **of_the_link)
    return replace(period, samples=samples, link=link)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"every": "6h"}, {"tenants": 1, "kind": "orbit", "capacity": "1.1x"}])
def test_it_passes_both_checkers(options):
    env = gymnasium.make(ID, render_mode=None, **DAYS | options)
    check_env(env.unwrapped)
    assert env.observation_space.shape == (env.action_space.shape[0] * WIDTH,)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)


@pytest.mark.parametrize(
    "arguments",
    [
        DAYS | {"capacity": "0.7x", "kind": "rain"},
        {"every": 5, "weeks": 1, "kind": "orbit", "capacity": "0.7x"},
        {"scenario": record(USAGE), "capacity": "0.7x", "sla_period": "day", "every": "6h"},
    ],
)
def test_an_agent_sees_and_pays_what_it_would_as_a_sizer_in_a_tournament(arguments):
    env = gymnasium.make(ID, **arguments)
    (batch,) = env.unwrapped.fleet.batches
    period = batch.tapes.draw_link(np.random.default_rng(3), env.action_space.shape[0]).period
    observation, first_info = env.reset(seed=3)
    seen, rewards, infos, ended = [], [], [], False
    while not ended:
        seen.append(observation.reshape(-1, WIDTH))
        observation, reward, ended, _, info = env.step(policy(seen[-1]))
        rewards.append(reward * info["reward_scale"])
        infos.append(info)

    sizer, views = spy(lambda view: view.shares_for(policy(view.link_observation)))
    sized = play_sizer(sizer(), period)
    costs = costs_of(sized.reserves, period)
    by_window = {key: np.array([info[key] for info in infos]).T for key in first_info}
    assert first_info.keys() == info.keys()
    assert sum(rewards) == pytest.approx(sizing_scores(sized, period)["reward"], rel=1e-4)
    assert np.stack(seen, axis=1) == pytest.approx(np.hstack([view.link_observation for view in views]), abs=2e-3)
    for name, part in costs.parts.items():
        assert part.any()
        assert by_window[name].sum(axis=1) == pytest.approx(part, rel=1e-3)
    assert np.array_equal(by_window["misses"], costs.window_misses)
    assert by_window["reserves"] == pytest.approx(costs.reserves, rel=1e-4)
    assert np.array_equal(info["broken"], costs.fee > 0)
    assert by_window["cost"].sum() == info["broken"].sum()


@pytest.mark.parametrize(("every", "window", "unchanged"), [(1, 0, 1), (1, 9, 10), (6, 7, 12)])
def test_nothing_of_the_future_shows(every, window, unchanged):
    period = a_day(every)
    samples, capacity, rates = period.samples.copy(), period.link.capacity.copy(), period.link.rates.copy()
    samples[:2, period.start + window :] *= 5
    samples[2, period.start + window :] = np.nan
    capacity[period.start + window :] /= 3
    rates[:, window:] /= 3
    other = changed(period, samples, capacity, rates)
    before, after = observed(period), observed(other)
    assert np.array_equal(before[:, :unchanged], after[:, :unchanged])
    assert not np.array_equal(before[:, unchanged], after[:, unchanged])
    assert LinkPlayer(LinkTape.of(period)).scale == LinkPlayer(LinkTape.of(other)).scale


@pytest.mark.parametrize(("unit", "order"), [(1e6, [0, 1, 2, 3]), (1e-6, [0, 1, 2, 3]), (1.0, [2, 0, 3, 1])])
def test_observations_have_no_unit_and_no_order(unit, order):
    period = a_day()
    link = period.link
    other = changed(
        period,
        unit * period.samples[order],
        unit * link.capacity,
        unit * link.rates,
        floors=unit * link.floors[order],
        past_sizes=unit * link.past_sizes[order],
        priorities=link.priorities[order],
    )
    assert observed(other) == pytest.approx(observed(period)[order], abs=5e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dead_for", [30, 1_000])
def test_a_dead_link_a_newcomer_and_an_idle_tenant_stay_in_the_space(dead_for):
    period = a_day()
    samples, capacity, rates = period.samples.copy(), period.link.capacity.copy(), period.link.rates.copy()
    samples[0, : period.start + 3] = np.nan
    samples[1] = 0.0
    capacity[-dead_for:] = rates[:] = 0.0
    capacity[-5:] = rates[:, -5:] = np.nan
    past_sizes = period.link.past_sizes * [np.nan, 0, 1, 1]
    assert np.abs(observed(changed(period, samples, capacity, rates, past_sizes=past_sizes))).max() <= 10


@pytest.mark.parametrize("actions", [[-1, -1, -1, -1], [1, -1, -1, 1], [1e9, -1e9, 0, 0]])
def test_every_action_fills_the_link_and_serves_the_floors(actions):
    period = a_day(kind="steady")
    player = LinkPlayer(LinkTape.of(period))
    player.step(np.array(actions, dtype=float))
    assert player.reserves.sum() == pytest.approx(period.link.capacity[period.start])
    assert (player.reserves >= period.link.floors).all()


def test_the_zero_action_costs_less_than_flat_shares():
    zero, _ = spy(lambda view: view.shares_for(np.zeros((len(view.targets), view.ahead))))
    periods = make_sizing_source("link", None, {"tenants": 8}, every=24).periods(Purpose.VALIDATION, 1, range(8))
    costs = [[costs_of(play_sizer(sizer(), each).reserves, each) for each in periods] for sizer in (zero, Flat)]
    of_zero, of_flat = (sum(each.total.sum() / each.sizes.sum() for each in of_sizer) for of_sizer in costs)
    assert of_zero < of_flat


@pytest.mark.parametrize("per_tenant", [False, True])
def test_a_batch_repeats_the_single_environment_and_starts_again(per_tenant):
    single = gymnasium.make(ID, every="6h", **DAYS)
    batch = gymnasium.make_vec(ID, 2, per_tenant=per_tenant, every="6h", **DAYS)
    assert batch.num_envs == (6 if per_tenant else 2)
    observation, _ = single.reset(seed=8)
    observations, _ = batch.reset(seed=7)
    for _ in range(24):
        assert np.array_equal(observations.reshape(2, -1)[1], observation)
        actions = policy(observations.reshape(2, 3, WIDTH))
        observation, reward, ended, _, info = single.step(actions[1])
        observations, rewards, terminated, _, infos = batch.step(actions.reshape(batch.action_space.shape))
        assert (rewards.reshape(2, -1)[1] == reward).all()
        assert np.array_equal(infos["misses"].reshape(2, 3)[1], info["misses"])
    assert ended
    assert terminated.all()
    assert np.array_equal(batch.step(0 * batch.action_space.sample())[0].reshape(2, -1)[1], single.reset()[0])


def test_rows_fit_links_of_every_size():
    env = gymnasium.make_vec(ID, 2, per_tenant=True, **DAYS | {"tenants": [2, 3]})
    observations, info = env.reset(seed=0)
    assert observations.shape == (5, WIDTH)
    assert info["tenant"].tolist() == [0, 1, 0, 1, 2]


@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_stable_baselines3_trains_by_each_usual_way_and_only_a_tenants_row_is_saved(tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_util import make_vec_env

    ways = [
        ("SatORAN-Link-v0", 1),
        (make_vec_env(ID, 2, seed=0, env_kwargs=DAYS), 2),
        (satoran_env.make_sb3_env(2, track="link", per_tenant=True, every="1d", **DAYS), 6),
        (satoran_env.make_sb3_env(2, scenario=record(USAGE), capacity="1.1x", sla_period="day", every="1d"), 2),
    ]
    for env, rows in ways:
        agent = sb3.PPO("MlpPolicy", env, n_steps=26, batch_size=26, n_epochs=1, seed=0).learn(1)
        assert agent.num_timesteps == 26 * rows
        if rows != 6:
            with pytest.raises(InputError, match="fits only one number of tenants"):
                satoran_env.save_sizer(agent, tmp_path / "model")
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        (ID, {"track": "traffic"}, "has no link"),
        (ID, {"tenants": [2, 3]}, "needs a batch with per_tenant"),
        (ID, {"per_tenant": True}, "needs a batch"),
        (ID, {"relative_reward": True}, "needs a batch"),
        (ID, {"credit": 2}, "does not apply on a link"),
        (ID, {"capacity": "400Mbit/s"}, "takes only a factor"),
        (ID, {"scenario": record(USAGE, train_share=0.1)}, "no whole week to train on"),
        ("SatORAN-Reserves-v0", {"track": "link"}, "Use SatORAN-Link-v0"),
        ("SatORAN-Reserves-v0", {"capacity": "1.1x"}, "takes no capacity"),
        ("SatORAN-Reserves-v0", {"scenario": record(USAGE), "capacity": "1.1x"}, "takes no capacity"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(name, arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(name, **arguments)


def test_a_rows_own_reward_is_nothing_at_the_zero_action_and_blames_the_tenant_that_was_starved():
    player = LinkPlayer(LinkTape.of(a_day(kind="steady", capacity="2x")))
    player.step(np.zeros(4))
    assert player.own_rewards() == pytest.approx(0, abs=1e-4)
    player.step(np.array([-1.0, 0, 0, 0]))
    assert player.misses.nonzero()[0].tolist() == [0]
    starved, *others = player.own_rewards()
    assert starved < -0.01
    assert others == pytest.approx([0, 0, 0], abs=-0.01 * starved)


def test_on_a_short_link_the_capacity_that_a_row_takes_has_a_price():
    usual, greedy = (LinkPlayer(LinkTape.of(a_day(kind="steady", capacity="0.1x"))) for _ in range(2))
    usual.step(np.zeros(4))
    greedy.step(np.array([0.0, 0, 0, 1]))
    saved = (sum(usual.parts.values()) - sum(greedy.parts.values())) / greedy.scale
    assert saved[3] > 0 > saved[:3].sum()
    assert greedy.own_rewards()[3] < 0.9 * saved[3]


@pytest.mark.parametrize("seed", range(5))
def test_the_price_is_the_one_that_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    outlook = LinkTape.of(a_day()).outlook[3:4]
    bids = rng.uniform(-0.5, 0.5, (4, 1, 2))
    bases, widths, floors = (values[:, 0] for values in outlook.bidders)

    def amounts(price):
        moves = np.sinh(3.5 * bids[:, 0, 0]) - np.exp(2 * bids[:, 0, 1]) * price
        return np.maximum(bases * np.exp(widths * moves), floors)

    price = brentq(lambda price: amounts(price).sum() - 1, -30, 300)
    assert outlook.amounts(bids)[:, 0] == pytest.approx(amounts(price) * outlook.capacity[0, 0], rel=1e-5)
