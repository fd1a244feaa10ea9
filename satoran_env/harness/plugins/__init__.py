"""What a plugin is made of, and how plugins are found."""

KIND_MODULES: list[str] = []


def register_kind(module: str) -> None:
    """Let plugins offer the entrants that this module's ``KIND`` describes. It is imported only when it is needed."""
    KIND_MODULES.append(module)
