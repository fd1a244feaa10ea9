"""Training a sizer on a link."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from conftest import RELEASED, by_name
from planning.logs import random_traffic
from satoran_env import load_sizer, save_scenario
from satoran_env.sizing.observation.tape import LinkTape
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.scores import costs_of
from satoran_env.sizing.sources import make_sizing_source
from satoran_env.sizing.training.varied_periods import VariedLinks
from satoran_strategies.sizers.learned import Learned
from satoran_strategies.sizers.trained import Trained
from sizing.periods import generated_links, record

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")

from satoran_env import make_sb3_env, save_sizer  # noqa: E402
from satoran_env.harness.training import checkpoint  # noqa: E402
from satoran_env.sizing.training.link_costs import LinkRows, link_costs  # noqa: E402
from sizing.test_sizer_training import SHIPPED, shipped_network  # noqa: E402

ON_A_LINK = SHIPPED.with_name("link_weights")
SAVED = RELEASED.parent / "v5"


def total_cost(policy, periods):
    return sum(costs_of(LinkTape.of(period).amounts_of(policy), period).total.sum() for period in periods)


@pytest.mark.parametrize("number", range(6))
def test_the_learners_cost_is_the_contests_under_varied_terms(number):
    source = make_sizing_source("link", None, {})
    period = VariedLinks(source.track, source.terms).draw(number, tenants=6)
    every = period.decisions[0].stop - period.start
    played = costs_of(play_sizer(Learned(), period).reserves, period).total / period.link.known_fees.mean()
    costs = link_costs(shipped_network(ON_A_LINK), [LinkRows.of(LinkTape.of(period))], every)
    assert costs.detach().numpy() == pytest.approx(played, rel=1e-2, abs=1e-4)


def test_links_in_one_batch_do_not_share_their_capacity():
    links = [LinkRows.of(LinkTape.of(period)) for period in generated_links(3, every=24, capacity="0.8x")]
    network = shipped_network(ON_A_LINK)
    apart = torch.cat([link_costs(network, [link], 24) for link in links])
    assert torch.allclose(link_costs(network, links, 24), apart, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("output", [0, 1])
def test_the_gradient_of_unserved_traffic_through_the_price_is_a_finite_difference(output):
    periods = generated_links(4, every=24, sla_period="day", capacity="0.5x", tenants=8)
    links = [LinkRows.of(LinkTape.of(period)) for period in periods]
    links = [link._replace(fees=0 * link.fees) for link in links]
    network = shipped_network(ON_A_LINK)
    bias = network.layer[-1].bias
    bias.data += 0.5  # at trained weights, a slope may be too near zero to measure
    link_costs(network, links, 24).sum().backward()

    def moved(step):
        bias.data[output] += step
        return float(link_costs(network, links, 24).sum().detach())

    assert float(bias.grad[output]) == pytest.approx((moved(0.01) - moved(-0.02)) / 0.02, rel=0.05)


def test_a_short_run_beats_the_zero_action(cli):
    Path("r.toml").write_text("steps = 300_000\nvalidation_episodes = 6\n[gradient]\nbatch_size = 64")
    said = cli("train", "r.toml", "--track", "link", "--every", "1d", "--out", "m").text
    assert "(balancing: " in said
    assert "--track link --every 1d --sizers trained:model=m" in said
    periods = generated_links(26, every=24)[6:]
    assert total_cost(load_sizer("m"), periods) < 0.95 * total_cost(lambda rows: 0 * rows[..., :1], periods)


def test_fine_tuning_on_a_record_starts_from_the_links_weights_and_never_sees_its_later_part(cli):
    usage = random_traffic(np.random.default_rng(0), 3, days=20)
    for name, factor in {"a": 1, "b": 7}.items():
        usage.loc["2026-03-15":] *= factor
        save_scenario(record(usage), "s.toml")
        cli(
            "train",
            "--scenario",
            "s.toml",
            "--capacity",
            "0.8x",
            "--sla-period",
            "day",
            "--steps",
            2_000,
            "--out",
            name,
        )
    assert json.loads(Path("a/model.json").read_text())["training"]["start"] == load_sizer(ON_A_LINK).digest
    a, b = (checkpoint.read_checkpoint(Path(folder)) for folder in "ab")
    assert np.array_equal(a["policy/layer.1.weight"], b["policy/layer.1.weight"])
    assert not np.array_equal(a["policy/layer.1.weight"], a["start/layer.1.weight"])


def test_a_users_agent_is_saved_and_plays_any_number_of_tenants_as_it_would_itself(cli):
    env = make_sb3_env(2, track="link", tenants=[2, 3], every="1d", per_tenant=True, relative_reward=True, reuse=2)
    env = sb3.common.vec_env.VecNormalize(env)
    agent = sb3.PPO("MlpPolicy", env, n_steps=16, batch_size=40, seed=0).learn(160)
    save_sizer(agent, "m")
    (period,) = generated_links(1, every=24, tenants=7)

    def by_the_agent(rows):
        actions, _ = agent.predict(env.normalize_obs(rows.reshape(-1, rows.shape[2])), deterministic=True)
        return actions.reshape(*rows.shape[:2], 1)

    expected = LinkTape.of(period).amounts_of(by_the_agent)
    assert play_sizer(Trained(model=Path("m")), period).reserves == pytest.approx(expected, rel=1e-3)
    flags = ["tournament", "--episodes", 2, "--every", "1d", "--sizers", "trained:model=m", "--json"]
    assert by_name(cli(*flags, "--track", "link").json)["trained:model=m"]["failures"] == 0
    causes = by_name(cli(*flags, "--track", "traffic").json)["trained:model=m"]["failure_causes"]
    assert "there is no link here to divide" in next(iter(causes))


@pytest.mark.parametrize("run", ["link-training", "link-stock"])
def test_a_saved_run_on_a_link_plays_the_same_and_resumes(cli, run):
    shutil.copytree(SAVED / run, "m")
    (period,) = generated_links(1, every=24, tenants=3, sla_period="day")
    saved = json.loads((SAVED / "link-amounts.json").read_text())[run]
    assert play_sizer(Trained(model=Path("m")), period).reserves == pytest.approx(np.array(saved), rel=1e-3)
    done = checkpoint.progress_in(checkpoint.read_checkpoint(Path("m"))).steps
    said = cli("train", SAVED / f"{run}.toml", "--steps", done + 100, "--out", "m").err
    assert said.startswith(f"{done:,} of {done + 100:,} decisions")
