"""A benchmark for pricing and reserving scarce satellite capacity.

The names in ``__init__.pyi`` are the whole public interface; submodules are private and may change. Names load on
first use, so that importing the package starts neither Numba nor torch.
"""

import gymnasium
import lazy_loader

from satoran_env.harness.plugins import register_kind as _register_kind

__version__ = "0.1.0"

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
# These are public too, but a star import must work without the train extra.
__all__ = [name for name in __all__ if name not in ("make_sb3_env", "save_pricer", "save_sizer")]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register_kind("satoran_env.pricing.plugin")
_register_kind("satoran_env.sizing.plugin")

for _version in (0, 1):
    gymnasium.register(
        id=f"SatORAN-v{_version}",
        entry_point="satoran_env.pricing.envs.single:SatoranEnv",
        vector_entry_point="satoran_env.pricing.envs.vector:SatoranVectorEnv",
        kwargs={"version": _version} if _version else {},
    )
gymnasium.register(
    id="SatORAN-Reserves-v0",
    entry_point="satoran_env.sizing.envs.environment:ReservesEnv",
    vector_entry_point="satoran_env.sizing.envs.environment:ReservesVectorEnv",
)
gymnasium.register(
    id="SatORAN-Link-v0",
    entry_point="satoran_env.sizing.envs.link_environment:LinkEnv",
    vector_entry_point="satoran_env.sizing.envs.link_environment:LinkVectorEnv",
)
# Both versions are current. Were they one family to Gymnasium, it would call v0 out of date at every use, and would
# give v1 to a program that names no version.
gymnasium.spec("SatORAN-v1").name = "SatORAN-v1"
