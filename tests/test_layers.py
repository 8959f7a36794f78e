import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import ipsurrogate
from ipsurrogate.moved import MOVED

ROOT = Path(ipsurrogate.__file__).parent
# From the bottom up. A part may import only from those before it.
LAYERS = [
    *("errors", "threads", "jit", "arrays", "labels", "plain", "tables", "intervals", "expressions", "limit_states"),
    *("events", "inputs", "results", "models", "surrogates", "search", "sampling", "learning", "methods", "questions"),
    *("problems", "extending", "report", "api", "cli", "moved"),
]


def offences(root):
    """Return each pair of parts of which the first imports the second, though that lies above it."""
    found = set()
    for path in root.rglob("*.py"):
        *package, _ = parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = [*package[: len(package) - node.level + 1], *filter(None, (node.module or "").split("."))]
                found |= {(parts[0], [*base, alias.name][0]) for alias in node.names}
            elif isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                assert not any(name.startswith("ipsurrogate") for name in names), f"{path} must import relatively"
    named = {pair for pair in found if not any(part.startswith("__") for part in pair)}
    return {(own, other) for own, other in named if LAYERS.index(other) > LAYERS.index(own)}


def test_each_part_imports_only_from_below():
    assert offences(ROOT) == set()


def test_an_import_from_above_is_caught_even_inside_a_function(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "late.py").write_text("from ..inputs import x\ndef f():\n    from .. import report\n")
    assert offences(tmp_path) == {("results", "report")}


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import ipsurrogate", "numpy"),
        ("import ipsurrogate.models.pool", "scipy.stats scipy.special"),  # All that a worker needs to start.
        ("from ipsurrogate import *; import ipsurrogate.extending", "numba sklearn chaospy matplotlib SALib loky"),
    ],
)
def test_slow_libraries_are_loaded_late(code, absent):
    code = f"import sys; {code}; print(*{set(absent.split())} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_the_import_paths_of_the_first_release_lead_to_the_same_objects():
    from ipsurrogate.estimators.method import Method
    from ipsurrogate.inputs.tables import read_sample, read_table  # noqa: F401
    from ipsurrogate.surrogates.gaussian_process import GaussianProcess

    assert (read_sample, GaussianProcess) == (ipsurrogate.read_sample, ipsurrogate.GaussianProcess)
    assert (
        isinstance(ipsurrogate.Vertex(), Method) and ipsurrogate.estimators.ranges.vertex.Vertex is ipsurrogate.Vertex
    )
    assert all(importlib.import_module(f"ipsurrogate.{path}") for path in MOVED)
    with pytest.raises(ImportError):
        from ipsurrogate.estimators.method import Nothing  # noqa: F401


def test_the_package_is_marked_as_typed():
    assert (ROOT / "py.typed").exists()
