"""What tells one model from another, and one study from another, where a name or a ``repr`` does not."""

import gc
import importlib
import logging
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import EXTENSION_SUFFIXES
from unittest import mock

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from stored.released import INPUTS, corners, key_of

import ipsurrogate as ips
from ipsurrogate.models.digest.fingerprint import fingerprint
from ipsurrogate.models.model import Simulator
from ipsurrogate.surrogates.base import Surrogate

SOLVER = """
from solver._base import Solver, make
def solve(x): return {0} * x[:, 0]
class Element: pass
ready, made, short = Solver({0}), make({0}), lambda x: {0}
"""
BASE = """
import functools
class Solver:
    def __init__(self, part): self.part = part
    def run(self, x): return self.part(x)
class Slim:
    __slots__ = ["_part"]
    def __init__(self, part): self._part = part
def make(part): return lambda x: part(x)
def tool(x): return x
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Install a library, and return a function that runs a script as a new process would, and gives its model."""
    package = tmp_path / "site-packages" / "solver"
    package.mkdir(parents=True)
    files = {"_base": BASE, "linear": SOLVER.format(1), "plastic": SOLVER.format(2), "__init__": "from ._base import *"}
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "solver"]:
            del sys.modules[name]

    def run(text):
        forget()
        importlib.invalidate_caches()
        scope = {"__name__": "script"}
        exec("import functools, numpy as np, solver\n" + text, scope)
        return scope["g"]

    yield run
    forget()


@pytest.mark.parametrize(
    "text",
    [
        "from solver.$ import solve\ng = lambda x: solve(x)",
        "from solver.$ import solve as g",
        "from solver.$ import Element\ng = lambda x: Element()",
        "from solver.$ import Element\ne = Element()\ng = lambda x: e.run(x)",
        "from solver.$ import Element\nclass Mine(Element): pass\ng = lambda x: Mine()",
        "from solver.$ import ready\ng = ready.run",
        "from solver.$ import made\ng = lambda x: made(x)",
        "from solver.$ import short\ng = functools.partial(short)",
        "from solver.$ import solve\ng = solver.Solver(solve).run",
        "g = solver.Solver(lambda x: '$').run",
        "g = solver.make(lambda x: '$')",
        "s = solver.Slim(lambda x: '$')\ng = lambda x: s",
        "s = solver.Solver(solver.Slim({'k': [solver.Solver({lambda: '$'})]}))\ng = lambda x: s",
        "s = solver.Slim(np.array([lambda x: '$']))\ng = lambda x: s",
        "g = solver.Solver(functools.partial(lambda x, kind: kind, kind='$')).run",
        "kind = '$'\ndef f(x): return kind\ng = solver.Solver(f).run",
        "class B:\n def f(self, x): return self.kind\nb = B(); b.kind = '$'\ng = solver.Solver(b.f).run",
        "class B: pass\nb = B(); b.kind = '$'\ng = solver.Solver(b).run",
        "f = dict(linear=lambda x: 1, plastic=lambda x: 2)\ns = solver.Solver([f.pop('$'), *f.values()])\ng = s.run",
        "from scipy.integrate import ode\ns = ode(lambda t, y: '$')\ng = lambda x: s.integrate(x)",
        "f = np.frompyfunc(lambda x: '$', 1, 1)\ng = lambda x: f(x)",
    ],
)
def test_an_edit_that_lies_behind_a_library_changes_the_digest(script, text):
    linear, plastic = text.replace("$", "linear"), text.replace("$", "plastic")
    first = fingerprint(script(linear))
    assert fingerprint(script(f"{linear}\nimport solver.plastic  # a remark")) == first != fingerprint(script(plastic))


@pytest.mark.parametrize(
    "make",
    [type("fortran", (), {"__module__": "builtins", "__call__": print}), lambda: np.frompyfunc(abs, 1, 1)],
    ids=["no home, as from f2py", "a class with no module, as from nanobind"],
)
def test_a_compiled_function_is_known_by_its_module_even_beside_the_script(monkeypatch, make):
    monkeypatch.delitem(sys.modules, "numpy")

    def digest(name):
        module = types.ModuleType(name)
        module.__file__, module.solve = f"/project/{name}{EXTENSION_SUFFIXES[0]}", (solve := make())
        monkeypatch.setitem(sys.modules, name, module)
        return fingerprint(lambda x: solve(x))

    assert digest("linear") == digest("linear") != digest("plastic")


def test_a_library_s_objects_that_lead_to_one_another_are_each_searched_once(script, monkeypatch):
    model = script("mesh = []\nmesh += [solver.Slim(mesh) for _ in range(100)]\ng = lambda x: mesh")
    monkeypatch.setattr(gc, "get_referents", counted := mock.Mock(wraps=gc.get_referents))
    fingerprint(model)
    assert 100 < counted.call_count < 1000


def test_a_move_within_a_library_is_no_change(script, tmp_path):
    text = "s = solver.Solver(solver.tool)\ng = lambda x: solver.tool(s)\nfrom solver import tool\ng.tool = tool"
    before, package = fingerprint(script(text)), tmp_path / "site-packages" / "solver"
    (package / "_base.py").rename(package / "_core.py")
    (package / "__init__.py").write_text("from ._core import *")
    assert fingerprint(script(text)) == before


FORMS = """
import skfem
from skfem.helpers import dot, grad
basis = skfem.Basis(skfem.MeshLine().refined(1), skfem.ElementLineP1())
@skfem.BilinearForm
def stiffness(u, v, _): return $ * dot(grad(u), grad(v))
def g(x): return x[:, 0] * stiffness.assemble(basis).diagonal().max()
"""


def test_an_edit_inside_a_finite_element_form_is_refused(script, tmp_path):
    pytest.importorskip("skfem")

    def ask(modulus):
        return corners(ips.Model(script(FORMS.replace("$", modulus)), store=tmp_path / "runs.db"))

    first, again = ask("3"), ask("3")
    assert (first.upper, first.calls, again.calls) == (pytest.approx(2 * 3 / 0.5), 4, 0)
    with pytest.raises(ips.InputError, match="has changed"):
        ask("2")


def test_what_else_the_process_is_doing_is_no_change(monkeypatch):
    class Handler(logging.Handler):
        pass

    log = logging.getLogger("beam")
    with ThreadPoolExecutor(1) as pool:

        def model(x):
            return log, pool

        before = fingerprint(model)
        monkeypatch.setattr(log, "handlers", [Handler()])
        pool.submit(lambda: None).add_done_callback(lambda _: None)
        assert fingerprint(model) == before


def test_what_a_simulator_newly_sees_counts_once_the_store_has_seen_it(tmp_path):
    class Solver(Simulator):
        def __init__(self, deck):
            self.further_identity = lambda: deck

        def __call__(self, a, b):
            return a + b

        def check(self, names, has_levels):
            pass

        def identity(self):
            return "solver --deck=deck.inp"

    corners(ips.Model(Solver(""), store=(path := tmp_path / "runs.db")))
    with ips.Store(path) as store:
        store.set("models", store.get("models")[:1])  # as release 0.1 left it
    assert corners(ips.Model(Solver("thick"), store=path)).calls == 0
    with pytest.raises(ips.InputError, match="has changed"):
        corners(ips.Model(Solver("thin"), store=path))


def asking(value, **options):
    return lambda model: ips.probability(model, INPUTS | {"a": value}, **options)


def focal(enclosure, **options):
    return asking(ips.Normal(0, 1), method=ips.FocalSearch(enclosure, **options))


def family(k):
    return ips.Family(lambda m: stats.norm(m, k), m=(0, 1))


def stretched(k):
    class Law(stats.rv_continuous):
        def _cdf(self, x):
            return x**k

        def _ppf(self, p):
            return p ** (1 / k)

        def _pdf(self, x):
            return k * x ** (k - 1)

    return Law(a=0, b=1)()


class Recipe(Surrogate):
    def __init__(self, smoothness):
        self.smoothness = smoothness

    def trainer(self, *arguments):
        return ips.GaussianProcess(self.smoothness).trainer(*arguments)


LOOKALIKES = {
    "family": lambda k: asking(family(k)),
    "discrete family": lambda k: asking(ips.Family(lambda p: stats.bernoulli(p * (1 + k / 1e4)), p=(0.1, 0.2))),
    "envelope": lambda k: asking(ips.PBox.envelope(family(k))),
    "random set": lambda k: asking(ips.Inputs({"a": family(k)}).as_random_set()["a"]),
    "own distribution": lambda k: asking(stretched(k)),
    "table of chances": lambda k: asking(stats.rv_discrete(values=([0, k], [0.5, 0.5]))),
    "measurements": lambda k: asking(ips.from_data([*np.arange(300.0), 100 + k / 4], support=(-1, 300))),
    "long evidence": lambda k: asking(ips.Evidence([(j, j + 1 + (j == 25) * k / 4, 0.02) for j in range(50)])),
    "proposal": lambda k: asking(INPUTS["a"], method=ips.Reweighting(proposal={"a": stats.norm(0, 1 + k)})),
    "enclosure": lambda k: focal(lambda low, high: (k * low[:, 0], k * high[:, 0])),
    "mass": lambda k: focal(ips.Lipschitz(1), mass=lambda low, high: (ndtr(k * high) - ndtr(k * low)).prod(axis=1)),
    "own surrogate": lambda k: asking(INPUTS["a"], surrogate=Recipe(k + 0.5)),
    "fit": lambda k: lambda model: ips.GaussianProcess().fit(model, INPUTS | {"a": family(k)}),
}


@pytest.mark.parametrize("make", LOOKALIKES.values(), ids=LOOKALIKES)
def test_calls_that_print_alike_are_different_studies_and_each_is_known_again(tmp_path, monkeypatch, make):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("ipsurrogate.models.runner.Runner.remaining", property(stop))
    for k in (1, 2, 1, 2):
        key_of(make(k), tmp_path / "runs.db")
    with ips.Store(tmp_path / "runs.db") as store:
        assert len(store.query("SELECT key FROM studies")) == 2


def test_a_family_is_the_same_when_it_is_written_anew_or_differs_in_its_last_bits(tmp_path):
    other = ips.Family(lambda m: stats.norm(loc=m, scale=0.1 + 0.2), m=(0, 1))
    assert key_of(asking(family(0.3)), tmp_path / "runs.db") == key_of(asking(other), tmp_path / "runs.db")
