"""The import paths of release 0.1 that led to a public name, and whose code now lives elsewhere."""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the one that now has its public names.
MOVED = {"inputs.tables": "tables", "estimators.method": "methods.base", "inputs.foreign": "inputs.adapters"}
MOVED |= dict.fromkeys(
    [
        *("analysis", "analysis.ask_tell", "analysis.cross_check", "analysis.questions", "estimators"),
        *("estimators.double_loop", "estimators.enumeration", "estimators.random_set", "estimators.reweighting"),
        *("estimators.focal", "estimators.focal.enclosures", "estimators.focal.method", "estimators.multilevel"),
        *("estimators.multilevel.methods", "estimators.ranges", "estimators.ranges.cauchy", "estimators.ranges.linear"),
        *("estimators.ranges.optimization", "estimators.ranges.vertex", "surrogates.gaussian_process"),
        *("inputs.data.measured", "inputs.tables.reader", "results.check", "results.guaranteed", "results.levels"),
        *("models.command", "models.dakota", "models.umbridge"),
    ],
    "api",
)


class MovedModules:
    """An import hook that makes each old path a module which looks its names up in their new home."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        """Return how to make a module that has moved, or None for any other."""
        package, _dot, path = name.partition(".")
        return ModuleSpec(name, self, is_package=True) if package == __package__ and path in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Have the module pass each look-up on."""
        path = module.__name__.partition(".")[2]

        def look_up(name: str) -> object:
            if f"{path}.{name}" in MOVED:
                return importlib.import_module(f"{module.__name__}.{name}")
            return getattr(importlib.import_module(f".{MOVED[path]}", __package__), name)

        module.__getattr__ = look_up  # type: ignore[method-assign]
