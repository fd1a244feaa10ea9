"""The manual's examples run as written, but for fewer episodes and steps."""

import dataclasses
import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sgp4 import exporter

from conftest import ROOT, run_process
from satoran_env import MarketView, SizingView
from skies import satellite

SHORTER = {"tournament": ["--episodes", "3", "--workers", "1"], "train": ["--steps", "4096"]}
MANUAL = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/*/*.md"))]
# The agents' page has tests of its own, which shorten its training.
PAGES = [
    page
    for page in MANUAL
    if re.search(r"^```(python|bash)", (ROOT / page).read_text(encoding="utf-8"), re.M) and "bring-an-agent" not in page
]


def write_inputs():
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-01", periods=400, freq="30s", name="time")
    pd.DataFrame({"download_mbps": rng.uniform(150, 350, 400)}, times).to_csv("throughput.csv")
    pd.DataFrame(rng.uniform(90, 110, (400, 2)), times, ["north", "south"]).to_csv("traffic.csv")
    Path("constellation.tle").write_text(
        "\n".join(line for n in range(1, 400) for line in exporter.export_tle(satellite(n)))
    )
    shutil.copytree(ROOT / "plugins", "plugins")


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(cli, page):
    write_inputs()
    ran = 0
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S):
        if named := re.match(r"# (\S+\.\w+)\n", block):
            Path(named[1]).write_text(block)
        elif language == "python":
            run_process(sys.executable, "-c", block)
            ran += 1
        elif language == "bash":
            for _, *arguments in [
                shlex.split(line, comments=True) for line in block.splitlines() if line.startswith("satoran ")
            ]:
                cli(*arguments, *SHORTER.get(arguments[0], []))
                ran += 1
    assert ran
    for board in Path().rglob("leaderboard.json"):
        assert not any(row["failures"] for row in json.loads(board.read_text())["leaderboard"])


def test_the_command_reference_is_current():
    generated = run_process(
        sys.executable, "-m", "typer", "satoran_env.cli", "utils", "docs", "--name", "satoran", "--title", "Commands"
    )
    assert generated.strip() == (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8").strip(), (
        "run: make docs"
    )


def test_the_python_reference_is_current_and_has_both_views():
    pytest.importorskip("griffe")
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert run_process(sys.executable, ROOT / "docs/api.py") == page, "run: make docs"
    for field in [*dataclasses.fields(SizingView), *dataclasses.fields(MarketView)]:
        assert field.name.startswith("_") or f"`{field.name}`" in page


def test_links_lead_somewhere():
    for page in (ROOT / name for name in MANUAL):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], (
                    anchor
                )


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert not [page for page in MANUAL[1:] if f"({page})" not in readme]


def test_the_documented_defaults_of_a_sizer_are_the_real_ones():
    import tomllib

    from satoran_env.sizing.training.recipe import SizerRecipe

    page = (ROOT / "docs/reference/training.md").read_text(encoding="utf-8")
    shown = tomllib.loads(re.search(r"# sizer.toml\n(.*?)```", page, re.S)[1])
    assert SizerRecipe(**shown).model_dump() == SizerRecipe(track="traffic").model_dump()


def test_the_documented_training_defaults_are_the_real_ones():
    import tomllib

    from satoran_env.pricing.training.recipe import PricerRecipe

    shown = tomllib.loads(
        re.search(r"# wide.toml\n(.*?)```", (ROOT / "docs/reference/training.md").read_text(encoding="utf-8"), re.S)[1]
    )
    real = PricerRecipe().model_dump(include=set(shown), exclude={"ppo": {"ent_coef", "initial_action"}})
    assert shown | {"track": None, "sweep": {}} == real
