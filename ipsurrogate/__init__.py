"""Lower and upper probabilities of failure, and p-boxes, from very few runs of a slow model."""

import importlib
import importlib.util
import sys
from typing import TYPE_CHECKING

from .moved import MovedModules

__version__ = "0.5.0"

sys.meta_path.append(MovedModules())

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:  # Names are imported at first use, so that `ipsurrogate --help` need not wait for numpy and scipy.

    def __getattr__(name: str) -> object:
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f".{name}", __name__):
            return importlib.import_module(f".{name}", __name__)
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module(".api", __name__)
            if name in (*api.__all__, "__all__"):
                return globals().setdefault(name, getattr(api, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), "problems", *(name for name in globals() if name.startswith("__"))})
