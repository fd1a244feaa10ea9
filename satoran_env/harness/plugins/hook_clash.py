"""The hook ``satoran_strategies`` has the name of the built-ins' package. One module cannot use the name for both."""

import ast

_NAME = "satoran_strategies"
CLASH = (
    f"`import {_NAME}...` and the hook {_NAME}() share one name, so each hides the other. Import the class itself, as "
    f"in: from {_NAME}.hedged import Hedged"
)


def hook_clashes(text: str | bytes) -> bool:
    """Whether the package is imported under the hook's name, and is still needed once the hook has been defined."""
    try:
        module = ast.parse(text)
    except (SyntaxError, ValueError):  # loading it reports that
        return False
    names = [statement.name if isinstance(statement, ast.FunctionDef) else None for statement in module.body]
    if _NAME not in names or not any(map(_imports_package, module.body)):
        return False
    from_the_hook_on = module.body[names.index(_NAME) :]
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    return any(map(_imports_package, from_the_hook_on)) or any(map(_needs_package, [*from_the_hook_on, *functions]))


def _imports_package(node: ast.AST) -> bool:
    aliases = node.names if isinstance(node, ast.Import) else []
    return any(alias.name.partition(".")[0] == _NAME and not alias.asname for alias in aliases)


def _needs_package(code: ast.AST) -> bool:
    """Whether it takes something from the package, with no import of its own."""
    nodes = list(ast.walk(code))
    owners = [node.value for node in nodes if isinstance(node, ast.Attribute)]
    uses = any(isinstance(owner, ast.Name) and owner.id == _NAME for owner in owners)
    return uses and not any(map(_imports_package, nodes))
