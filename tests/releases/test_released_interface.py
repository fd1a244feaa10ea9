"""The names, arguments and flags of each release, which later ones must keep."""

import inspect
import json
from importlib.util import find_spec

import pytest
import typer

import satoran_env
from conftest import ROOT
from satoran_env.cli import app

NEED_TORCH = ("make_sb3_env", "save_pricer", "save_sizer")


@pytest.fixture(params=["c9d854b", "93c3c93"])
def interface(request):
    return json.loads((ROOT / "tests" / "released" / request.param / "interface.json").read_text())


def test_every_name_argument_and_attribute_is_still_there(interface):
    for name, offered in interface["names"].items():
        if name in NEED_TORCH and not find_spec("stable_baselines3"):
            continue
        public = getattr(satoran_env, name)
        if "arguments" in offered:
            assert set(offered["arguments"]) <= set(inspect.signature(public).parameters), name
        present = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
        assert set(offered.get("attributes", ())) <= present, name


def test_every_flag_is_still_there(interface):
    for path, flags in interface["flags"].items():
        command = typer.main.get_command(app)
        for word in path.split():
            command = command.commands[word]
        assert set(flags) <= {flag for own in command.params for flag in [*own.opts, *own.secondary_opts]}, path
