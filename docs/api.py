"""Print the Python reference, from the docstrings of the public names. `make docs` runs this."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
HEAD = """\
# Python

Import every public name from `satoran_env`. Submodules are private. This page is generated from the docstrings.

A sizer is handed a [`SizingView`](#sizingview). A strategy is handed a [`MarketView`](#marketview), with its
[`History`](#history), and returns a [`Decision`](#decision).

## Names to import"""
RETURNED = "## What they return\n\nThese classes are not imported by name, but their attributes are public."
AS_WRITTEN = {"returns_multiple_items": False, "returns_named_value": False}
LISTS = {
    "parameters": "Arguments",
    "other parameters": "Keywords",
    "warns": "Warns",
    "attributes": "Attributes",
    "raises": "Raises",
}


def main() -> None:
    package = griffe.load("satoran_env", search_paths=[ROOT])
    stub = ast.parse((ROOT / "satoran_env" / "__init__.pyi").read_text(encoding="utf-8"))
    imports = [line for line in stub.body if isinstance(line, ast.ImportFrom)]
    public = [package[f"{line.module}.{alias.name}"] for line in imports for alias in line.names]
    print("\n\n".join([HEAD, *entries(public), RETURNED, *entries(returned_classes(public))]))


def returned_classes(public: list) -> list:
    """Those of this package that the public functions' return annotations name."""
    annotations = [item.returns for item in public if item.is_function and isinstance(item.returns, griffe.Expr)]
    names = [part for each in annotations for part in each.iterate(flat=True) if isinstance(part, griffe.ExprName)]
    paths = {name.canonical_path for name in names} - {item.path for item in public}
    found = [public[0].modules_collection[path] for path in paths if path.startswith("satoran_env.")]
    return [item for item in found if item.is_class]


def entries(items: list) -> Iterator[str]:
    for item in sorted(items, key=lambda item: (item.name.casefold(), item.name)):
        yield f"### {item.name}"
        yield from described(item)
        for name, member in item.all_members.items() if item.is_class else ():
            is_ours = member.inherited or not member.is_alias
            if is_ours and not name.startswith("_") and member.docstring:
                yield f"#### {item.name}.{name}"
                yield from described(member)


def described(item: griffe.Object) -> Iterator[str]:
    if item.is_function:
        yield f"`{item.name}({', '.join(parameters(item))})`"
    if item.docstring is None:
        return
    for section in item.docstring.parse("google", warnings=False, **AS_WRITTEN):
        kind = section.kind.value
        if kind in LISTS:
            lines = [f"- `{getattr(e, 'name', e.annotation)}`: {plain(e.description, '  ')}" for e in section.value]
            yield "\n".join([f"{LISTS[kind]}:\n", *lines])
        elif kind in ("returns", "yields"):
            (value,) = section.value
            yield f"{kind.capitalize()}: {plain(value.description)}"
        elif kind == "examples":
            yield from (f"```pycon\n{text}\n```" if ">>>" in text else plain(text) for _, text in section.value)
        else:
            yield plain(section.value if kind == "text" else section.value.description)


def parameters(function: griffe.Function) -> Iterator[str]:
    has_keywords_only = False
    for each in function.parameters:
        if each.kind is griffe.ParameterKind.keyword_only and not has_keywords_only:
            has_keywords_only = True
            yield "*"
        if each.kind is griffe.ParameterKind.var_keyword:
            yield f"**{each.name}"
        elif each.name not in ("self", "cls"):
            yield each.name if each.default is None else f"{each.name}={each.default}"


def plain(text: str, indent: str = "") -> str:
    return re.sub(r"\n(?=.)", "\n" + indent, text.replace("``", "`"))


if __name__ == "__main__":
    main()
