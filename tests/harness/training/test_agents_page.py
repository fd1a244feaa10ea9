"""The examples of docs/how-to/bring-an-agent.md run as written, but for fewer steps and episodes."""

import re
import shlex
from pathlib import Path

import pytest

from conftest import ROOT, by_name

pytest.importorskip("stable_baselines3")

PAGE = (ROOT / "docs/how-to/bring-an-agent.md").read_text(encoding="utf-8")
BLOCKS = [block for _, block in re.findall(r"^```(python|bash)\n(.*?)^```", PAGE, re.M | re.S)]


def shortened(script, *changes):
    for long, short in changes:
        assert long in script
        script = script.replace(long, short)
    return script


@pytest.mark.filterwarnings("ignore:the suite's episodes")
def test_fifteen_lines_train_save_and_play_the_suite_with_no_lost_episode():
    assert len(BLOCKS[0].splitlines()) <= 15
    printed = []
    script = shortened(BLOCKS[0], ("1_000_000", "8_000"), ('suite="standard"', 'suite="standard", episodes=2'))
    exec(script, {"print": printed.append})
    agent = printed[0].set_index("strategy").loc["trained:model=my-agent"]
    assert agent.failures == 0
    assert agent.share_of_bound > 0.85


@pytest.mark.filterwarnings("ignore:the suite's episodes")
def test_fifteen_lines_train_a_sizer_and_play_its_suite():
    script = BLOCKS[1]
    assert len(script.splitlines()) <= 15
    printed = []
    script = shortened(script, ("1536", "64"), ("4_000_000", "2_000"), ('suite="sizing"', 'suite="sizing", episodes=1'))
    exec(script.replace('[["strategy", "score", "verdict"]]', ""), {"print": printed.append})
    assert printed[0].set_index("strategy").failures["trained:model=my-sizer"] == 0


@pytest.mark.filterwarnings("ignore:the suite's episodes")
def test_fifteen_lines_train_a_divider_of_a_link_and_play_its_suite():
    assert len(BLOCKS[2].splitlines()) <= 15
    printed = []
    script = shortened(BLOCKS[2], ("(36", "(6"), ("2_500_000", "2_000"), ('suite="link"', 'suite="link", episodes=1'))
    exec(script, {"print": printed.append})
    assert printed[0].set_index("strategy").score["trained:model=my-divider"] > 0


def test_another_network_trains_and_plays_through_a_short_strategy(cli):
    training, strategy, command = BLOCKS[3:6]
    exec(shortened(training, ("range(200)", "range(20)")), {})
    Path("mine.py").write_text(strategy)
    rows = by_name(cli(*shlex.split(command)[1:], "--episodes", 3, "--workers", 1, "--json").json)
    assert rows["mine:weights=mine.safetensors"]["failures"] == 0
    assert rows["mine:weights=mine.safetensors"]["share_of_bound"] > rows["random"]["share_of_bound"]
