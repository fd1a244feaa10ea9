"""What a sizer is."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from satoran_env.core.options import Configurable, require_method
from satoran_env.sizing.view import SizingView


class Sizer(Configurable):
    """A way to size reserves before the traffic comes. Subclass it, set ``name`` and write ``size``.

    Each SLA period gets a new instance. Annotated class attributes are typed options, as a Strategy's are.

    Args:
        **options: Values for its options.

    Attributes:
        name: What commands and tables call it.
        stand_in: Set it to the name of another sizer that decides in its place, and tables name that one too.

    Raises:
        InputError: If an option is unknown, missing or out of range.

    Examples:
        >>> import numpy as np
        >>> from satoran_env import Sizer, run_tournament
        >>> class Peak(Sizer):
        ...     name = "peak"
        ...
        ...     def size(self, view):
        ...         return 1.1 * np.nanmax(view.samples[:, -168:], axis=(1, 2))
        >>> sorted(run_tournament(sizers=[Peak], track="traffic", episodes=2, workers=1).strategy)
        ['flat', 'peak']
    """

    stand_in = ""

    def size(self, view: SizingView) -> ArrayLike:
        """Size the reserves of the next ``view.ahead`` windows. With no link, they are paid for as they are returned.

        On a link, the amounts are shares of it. Floors come first, and the rest goes by what is asked beyond them.

        Args:
            view: All that may be known now.

        Returns:
            (tenants,) or (tenants, ahead) Finite amounts of 0 or more, in the capacity's unit.
        """
        raise NotImplementedError(f"{type(self).__name__} must define size(self, view)")

    @classmethod
    def _check_definition(cls) -> None:
        require_method(cls, Sizer, "size")


SizerLike = str | Sizer | type[Sizer] | Mapping[str, Any]
