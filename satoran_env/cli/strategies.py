import inspect
import textwrap
from typing import Any

from satoran_env.cli import common
from satoran_env.core.text import printable


def strategies(plugin: common.Plugins = None, as_json: common.AsJson = False) -> None:
    """List the strategies, sizers and tracks, with their options."""
    from satoran_env.harness.plugins.kinds import TRACK
    from satoran_env.harness.plugins.registry import BUILT_IN

    with common.json_output(as_json) as emit:
        registry = common.load_plugins(plugin)
        listing = {
            kind.plural: [
                _describe(name, item, registry.sources[item]) for name, item in sorted(registry.table(kind).items())
            ]
            for kind in [*registry.kinds, TRACK]
        }
        for kind in registry.kinds:
            if kind.oracle and kind.oracle_name not in registry.table(kind):  # or a plugin has taken the name
                oracle = kind.oracle.player
                listing.setdefault("yardsticks", []).append(_describe(oracle.name, oracle, BUILT_IN))
        emit(listing | {"faults": registry.faults})
        if not as_json:
            print(
                "\n\n".join(
                    "\n".join([f"{kind.capitalize()}:", *map(_paragraph, items)]) for kind, items in listing.items()
                )
            )


def _describe(name: str, item: type, source: str) -> dict[str, Any]:
    from satoran_env.core.options import REQUIRED, options_of, plain_options

    defaults = plain_options(item, {})
    options = {
        key: {
            "type": option.type_name,
            "required": option.default is REQUIRED,
            "default": defaults.get(key),
            "help": option.help,
        }
        for key, option in options_of(item).items()
    }
    summary = " ".join(inspect.cleandoc(item.__doc__ or "").split("\n\n")[0].split())
    return {"name": name, "summary": summary, "source": source, "options": options}


def _paragraph(item: dict[str, Any]) -> str:
    source = "" if item["source"] == "built in" else f" [{item['source']}]"
    lines = [
        textwrap.fill(
            f"{item['summary']}{source}", 80, initial_indent=f"  {item['name']:<14} ", subsequent_indent=" " * 17
        )
    ]
    for key, option in item["options"].items():
        default = "required" if option["required"] else f"default {option['default']}"
        text = f"{key} ({option['type']}, {default}). {option['help']}"
        lines.append(textwrap.fill(text, 80, initial_indent=" " * 17 + ":", subsequent_indent=" " * 19))
    return printable("\n".join([lines[0] or f"  {item['name']}", *lines[1:]]))
