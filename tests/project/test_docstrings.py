"""Docstrings explain the whole public interface, and their examples give what they show."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import typing

import pytest

import satoran_env
from conftest import ROOT

PACKAGES = [ROOT / "satoran_env", ROOT / "strategies" / "satoran_strategies"]


def modules_with_examples():
    for package in PACKAGES:
        for path in sorted(package.rglob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                yield ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_examples_give_what_they_show(module):
    if module == "satoran_env.contests.environments" or ".training" in module:
        pytest.importorskip("stable_baselines3")
    failed, tried = doctest.testmod(importlib.import_module(module), optionflags=doctest.ELLIPSIS)
    assert tried
    assert not failed


def public_names():
    stub = ast.parse((ROOT / "satoran_env" / "__init__.pyi").read_text(encoding="utf-8"))
    return [alias.name for line in stub.body if isinstance(line, ast.ImportFrom) for alias in line.names]


def entries(docstring, *headings):
    """The names that a Google-style docstring explains under these headings."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?:    .*\n|\n)+)", f"{docstring}\n", re.MULTILINE)
    return set(re.findall(r"^    \*{0,2}(\w+)(?: \(.*?\))?: +\S", "".join(sections), re.MULTILINE))


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self" and not name.startswith("_")]


def unexplained_in_function(function):
    docstring = inspect.getdoc(function)
    if not docstring:
        return ["its docstring"]
    return [name for name in parameters(function) if name not in entries(docstring, "Args")]


def unexplained_in_class(owner, built_by_users=True):
    ours = [base for base in owner.__mro__ if base.__module__.startswith("satoran_env")]
    docstrings = [own.__doc__ or "" for base in ours for own in (base, base.__init__)]
    explained = set().union(*(entries(inspect.cleandoc(text), "Args", "Attributes") for text in docstrings))
    if dataclasses.is_dataclass(owner):
        wanted = [field.name for field in dataclasses.fields(owner) if not field.name.startswith("_")]
    elif built_by_users and any("__init__" in vars(base) for base in ours):
        wanted = parameters(owner.__init__)
    else:
        wanted = []
    missing = [name for name in wanted if name not in explained]
    if not owner.__doc__:
        missing.append("its docstring")
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")} - explained:
        member = getattr(owner, name)
        if inspect.isfunction(member) and member.__doc__ is None and inspect.getdoc(member):
            continue  # a base class explains it
        if inspect.isfunction(member):
            missing += [f"{name}: {part}" for part in unexplained_in_function(member)]
        elif inspect.isdatadescriptor(member) or hasattr(member, "func"):  # a property, cached or not
            missing += [] if member.__doc__ else [f"{name}: its docstring"]
    return sorted(missing)


@pytest.mark.parametrize("name", public_names())
def test_every_argument_and_field_is_explained(name):
    if name not in satoran_env.__all__:  # those that need the train extra are left out of it
        pytest.importorskip("stable_baselines3")
    public = getattr(satoran_env, name)
    if inspect.isclass(public):
        assert unexplained_in_class(public) == []
    elif inspect.isfunction(public):
        assert unexplained_in_function(public) == []
        returned = inspect.signature(public).return_annotation
        for part in (returned, *typing.get_args(returned)):
            if inspect.isclass(part) and part.__module__.startswith("satoran_env"):
                assert unexplained_in_class(part, built_by_users=False) == [], f"in {part.__name__}, which it returns"
    else:
        assert public.__doc__


def test_an_argument_that_is_left_out_is_noticed():
    def halve(value, exact):
        """Half of a value, which is exact or not.

        Args:
            value: Any number.

        Returns:
            exact: Not an argument here.
        """

    assert unexplained_in_function(halve) == ["exact"]
