"""Verdicts, by simulation and against SciPy's t-test. Run this file to print the figures in the manual."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import ttest_1samp

from satoran_env.harness.standings.verdicts import judge, paired_difference

RIVALS = 19
NOISE = {  # each with mean 0 and variance 1
    "normal": lambda rng, shape: rng.normal(size=shape),
    "rare large wins": lambda rng, shape: rng.exponential(size=shape) - 1,
    "rare large losses": lambda rng, shape: 1 - rng.exponential(size=shape),
    "log-normal wins": lambda rng, shape: (rng.lognormal(size=shape) - np.exp(0.5)) / np.sqrt(np.e**2 - np.e),
    "one shared reference": lambda rng, shape: (rng.normal(size=shape) + rng.normal(size=shape[1])) / np.sqrt(2),
    "record": lambda rng, shape: lfilter([0.8], [1, -0.6], rng.normal(size=(shape[0], shape[1] + 30)))[:, 30:],
}


def difference(values, dependent=False):
    ones = np.ones(len(values))
    return paired_difference(values[None], 0 * ones[None], ones, dependent=dependent, negligible=0.0)


def holm_t_test(differences):
    p = np.sort(ttest_1samp(differences, 0, axis=1).pvalue)
    return np.maximum.accumulate(p * np.arange(len(p), 0, -1)) < 0.05


def simulate(noise, episodes, lead, runs):
    """For satoran and for the t-test: with no lead, how often any verdict is false; with one, the share found."""
    rng, found = np.random.default_rng(0), []
    for _ in range(runs):
        differences = NOISE[noise](rng, (RIVALS, episodes)) + lead / np.sqrt(episodes)
        verdicts = judge([difference(own, noise == "record") for own in differences])
        found.append([[verdict != "indistinguishable" for verdict, _ in verdicts], holm_t_test(differences)])
    return np.mean(found, axis=(0, 2)) if lead else np.any(found, axis=2).mean(axis=0)


@pytest.mark.parametrize(
    ("noise", "episodes", "t_test_at_least"),
    [("normal", 30, 0), ("one shared reference", 30, 0), ("rare large wins", 30, 0.2), ("record", 100, 0.5)],
)
def test_false_verdicts_stay_near_five_percent(noise, episodes, t_test_at_least):
    ours, t_test = simulate(noise, episodes, 0, 400)
    assert ours <= 0.085  # three standard errors above 5%
    assert t_test >= t_test_at_least


@pytest.mark.parametrize("noise", ["normal", "rare large wins", "one shared reference"])
def test_power_is_close_to_a_holm_corrected_t_tests(noise):
    ours, t_test = simulate(noise, 30, 3.5, 100)
    assert t_test > 0.6
    assert 0.88 * t_test <= ours <= t_test


def test_with_no_skew_the_p_values_are_students_with_holms_steps():
    noise = np.linspace(-1, 1, 12)
    samples = [noise + lead for lead in (0.45, -0.7, 0.44, 0.0)]
    p = ttest_1samp(samples, 0, axis=1).pvalue
    verdicts, adjusted = zip(*judge([difference(own) for own in samples]), strict=True)
    assert adjusted == pytest.approx([3 * p[0], 4 * p[1], 3 * p[0], 1], rel=1e-6)
    assert verdicts == ("indistinguishable", "worse", "indistinguishable", "indistinguishable")
    assert difference(samples[0]).interval() == pytest.approx(list(ttest_1samp(samples[0], 0).confidence_interval()))


def test_one_bad_episode_cannot_hide_a_steady_lead():
    steady = np.append(1 + 1e-3 * np.arange(29), 0.01)
    assert judge([difference(steady)] * RIVALS)[0][0] == "better"


if __name__ == "__main__":
    for name in NOISE:
        for count in (30, 100):
            power = simulate(name, count, 7 if name == "record" else 3.5, 300)
            print(f"{name}, {count} episodes: false {simulate(name, count, 0, 2_000)}, found {power.round(2)}")
