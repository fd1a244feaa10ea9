"""One row for each tenant, held against single environments."""

import gymnasium
import numpy as np
import pytest

from conftest import CASES
from satoran_env import InputError, observation_features

ID = "satoran_env:SatORAN-v1"
SHARED = sum(feature.tenant is None for feature in observation_features(1, version=1))
CLEARING = [feature.name for feature in observation_features(1, version=1)].index("clearing_action")
TRACKS = ["volatile:windows=16", "loyalty:windows=12"]  # of two decisions, and of three


def rows_of(observation, tenants):
    return np.array([np.concatenate([observation[:SHARED], own]) for own in np.split(observation[SHARED:], tenants)])


def clearing_action(observation, tenants):
    return np.minimum(rows_of(observation, tenants)[:, CLEARING], 1)


@pytest.mark.parametrize("decision_steps", [False, True])
def test_rows_follow_single_markets_of_each_track_and_size_through_their_own_ends(decision_steps):
    rows = gymnasium.make_vec(ID, 5, per_tenant=True, track=TRACKS, tenants=[1, 3], decision_steps=decision_steps)
    markets = [(TRACKS[0], 1), (TRACKS[0], 1), (TRACKS[0], 3), (TRACKS[1], 1), (TRACKS[1], 3)]
    singles = [
        gymnasium.wrappers.Autoreset(gymnasium.make(ID, track=track, tenants=tenants, decision_steps=decision_steps))
        for track, tenants in markets
    ]
    places = np.split(np.arange(9), np.cumsum([tenants for _, tenants in markets])[:-1])
    assert (rows.num_envs, rows.single_action_space.shape) == (9, (1,))
    seen, _ = rows.reset(seed=7)
    for n, (single, own) in enumerate(zip(singles, places, strict=True)):
        assert np.array_equal(seen[own], rows_of(single.reset(seed=7 + n)[0], len(own)))
    ends = set()
    for actions in np.random.default_rng(0).uniform(-1, 1, (35, 9, 1)):
        seen, rewards, terminated, truncated, infos = rows.step(actions)
        assert seen in rows.observation_space
        assert not truncated.any()
        ends.add(int(terminated.sum()))
        for single, own in zip(singles, places, strict=True):
            observation, reward, ended, _, info = single.step(actions[own, 0])
            assert np.array_equal(seen[own], rows_of(observation, len(own)))
            assert rewards[own] == pytest.approx(reward)
            assert (terminated[own] == ended).all()
            assert infos["tenant"][own].tolist() == list(range(len(own)))
            assert all(np.allclose(infos[key][own], values) for key, values in info.items())
    assert {4, 5} <= ends


@pytest.mark.parametrize("decision_steps", [False, True])
def test_with_the_aids_a_return_under_loyalty_is_the_lead_over_a_whole_episode_of_clearing(decision_steps):
    market = {"track": "loyalty", "tenants": 3, "decision_steps": decision_steps}
    rows = gymnasium.make_vec(ID, 1, per_tenant=True, residual_action=True, relative_reward=True, **market)

    def single_return(correction):
        env = gymnasium.make(ID, **market)
        observation, _ = env.reset(seed=2)
        total, ended = 0.0, False
        while not ended:
            observation, reward, ended, *_ = env.step(clearing_action(observation, 3) + correction / 2)
            total += reward
        return total

    def row_returns(correction):
        rows.reset(seed=2)
        totals, ended = np.zeros(3), [False]
        while not all(ended):
            _, rewards, ended, *_ = rows.step(correction[:, None])
            totals += rewards
        return totals

    too_cheap = np.array([-0.9, -0.5, 0.1])  # which breaches, and so drives requests away
    lead = single_return(too_cheap) - single_return(np.zeros(3))
    assert lead < -0.1
    assert row_returns(too_cheap) == pytest.approx(lead)
    assert (row_returns(np.zeros(3)) == 0).all()


def test_scenario_files_of_different_sizes_share_a_batch():
    env = gymnasium.make_vec(ID, 1, per_tenant=True, scenario=[CASES / "paper-2.json", CASES / "paper-4.json"])
    assert env.reset(seed=0)[1]["tenant"].tolist() == [0, 1, 0, 1, 2, 3]


def test_one_bad_action_leaves_every_market_as_it_was():
    envs = [gymnasium.make_vec(ID, 2, per_tenant=True, residual_action=True, tenants=[1, 2]) for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    with pytest.raises(InputError, match="infinity"):
        envs[0].step([[0.0], [0.0], [np.inf]])
    assert np.array_equal(*(env.step(np.ones((3, 1)))[0] for env in envs))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tenants": [2, 3]}, "tenants: a list needs per_tenant=True"),
        ({"track": ["paper"]}, "track: a list needs per_tenant=True"),
        ({"relative_reward": True}, "needs per_tenant=True"),
        ({"per_tenant": True, "tenants": []}, "the list is empty"),
        ({"per_tenant": True, "residual_action": True, "version": 0}, "only SatORAN-v1"),
        ({"per_tenant": True, "vectorization_mode": "sync"}, "per_tenant needs a batch"),
    ],
)
def test_arguments_that_do_not_go_together_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make_vec(ID, 2, **arguments)


def test_stable_baselines_sees_the_same_episodes_with_their_ends_and_returns():
    pytest.importorskip("stable_baselines3")
    from satoran_env import make_sb3_env

    market = {"per_tenant": True, "track": TRACKS, "tenants": 2, "decision_steps": True, "relative_reward": True}
    ours, theirs = make_sb3_env(2, version=1, **market), gymnasium.make_vec(ID, 2, **market)
    first, _ = theirs.reset(seed=ours.seed(0))
    assert np.array_equal(ours.reset(), first)
    actions = np.full((4, 1), 0.4)
    expected = [theirs.step(actions) for _ in range(3)]
    found = [ours.step(actions) for _ in range(3)]
    assert [dones.tolist() for _, _, dones, _ in found] == [
        [False] * 4,
        [True, True, False, False],
        [False, False, True, True],
    ]
    assert np.array_equal(found[1][0][:2], expected[2][0][:2])  # the next episode, a step before Gymnasium shows it
    for row, last in [(1, 1), (3, 2)]:
        info = found[last][3][row]
        assert np.array_equal(info["terminal_observation"], expected[last][0][row])
        assert info["episode"]["r"] == pytest.approx(sum(step[1][row] for step in expected[: last + 1]))
        assert (info["episode"]["l"], info["TimeLimit.truncated"]) == (last + 1, False)
