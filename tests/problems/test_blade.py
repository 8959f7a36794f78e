import functools
import importlib
import sys

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

from ipsurrogate.errors import InputError, ModelError
from ipsurrogate.problems.blade import EIGHT, INTERVALS, cost, fields, multigrid, tip_displacement
from ipsurrogate.problems.blade.geometry import BLADE, Tube
from ipsurrogate.problems.blade.solver import Conditions, Solver

LOW, HIGH = np.array(list(INTERVALS.values())).T
MIDDLE = (LOW + HIGH) / 2
INNER, OUTER, LENGTH = 0.01, 0.02, 0.05
E, NU, CTE, KAPPA = 2e11, 0.3, 1e-5, 20.0
# The preconditioners are built for another material than the one solved, as they are in use.
TYPICAL = Conditions(E, 0.25, CTE, 25.0, 0.0, {"bottom": (500.0, 0.0)}, {})


def case(convection=None, pressure=None):
    return Conditions(E, NU, CTE, KAPPA, 0.0, convection or {}, pressure or {})


def point(**changes):
    return np.array(list((dict(zip(INTERVALS, MIDDLE, strict=True)) | changes).values()))


def pipe_shape(along, around, through, length):
    radius = INNER + (OUTER - INNER) * through
    return np.array([radius * np.sin(2 * np.pi * around), length * along, radius * np.cos(2 * np.pi * around)])


def pipe_faces(along, around, through):
    ends = {"bottom": along == 0, "tip": along == 1}
    return ends | {"channel": through == 0, "outside": through == 1, "half": (through == 1) & (around > 0.5)}


def rollers(along, around, through):
    """Stop rigid motion, and nothing that is symmetric about the axis."""
    return np.array([(along == 0) & (around % 0.5 == 0), along == 0, (along == 0) & (around % 0.5 == 0.25)])


@functools.cache
def pipe(level):
    tube = Tube((3, 8, 1), functools.partial(pipe_shape, length=LENGTH), pipe_faces, rollers)
    return Solver(tube, level, TYPICAL)


def radii(solver):
    return np.hypot(solver.mesh.p[0], solver.mesh.p[2])


def assert_second_order(error, finest):
    errors = np.array([error(pipe(level)) for level in range(3)])
    assert errors[-1] < finest
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.3)


def test_a_slab_between_two_fluids_is_exact():
    solver = pipe(2)
    flux = (900 - 100) / (1 / 50 + LENGTH / KAPPA + 1 / 1000)
    found = solver.temperature(case({"bottom": (1000, 100), "tip": (50, 900)}))
    assert found == pytest.approx(100 + flux * (1 / 1000 + solver.mesh.p[1] / KAPPA), rel=1e-7)


def test_a_cooled_pipe_converges_to_the_logarithmic_profile():
    flow = (900 - 100) / (1 / (3000 * INNER) + np.log(OUTER / INNER) / KAPPA + 1 / (2000 * OUTER))

    def error(solver):
        exact = 100 + flow * (1 / (3000 * INNER) + np.log(radii(solver) / INNER) / KAPPA)
        return abs(solver.temperature(case({"channel": (3000, 100), "outside": (2000, 900)})) - exact).max()

    assert_second_order(error, finest=1.0)


def test_a_convecting_fin_converges_to_its_bessel_series():
    h, foot = 200.0, 1000.0

    def mode(m, r, first=j0, second=y0):
        return first(m * r) * y1(m * INNER) - second(m * r) * j1(m * INNER)

    def balance(m):
        return KAPPA * m * mode(m, OUTER, j1, y1) - h * mode(m, OUTER)

    # The higher modes have died out at the tip.
    m = brentq(balance, 1.0, 200.0)
    first, second = (quad(lambda r, k: r * mode(m, r) ** k, INNER, OUTER, args=k)[0] for k in (1, 2))
    height = 100 * first / second * foot / (foot * np.cosh(m * LENGTH) + KAPPA * m * np.sinh(m * LENGTH))
    exact = height * first / ((OUTER**2 - INNER**2) / 2)

    def error(solver):
        return abs(solver.mean(solver.temperature(case({"bottom": (foot, 100), "outside": (h, 0)})), "tip") / exact - 1)

    assert_second_order(error, finest=0.01)


def test_free_thermal_expansion_is_exact():
    solver = pipe(2)
    found = solver.displacement(case(), np.full(solver.mesh.nvertices, 500.0))
    assert found == pytest.approx(CTE * 500 * solver.mesh.p, abs=1e-11)


def test_a_bar_under_pressure_is_exact():
    solver = pipe(2)
    found = solver.displacement(case(pressure={"tip": 1e8}), np.zeros(solver.mesh.nvertices))
    assert found == pytest.approx(1e8 / E * np.array([[NU], [-1], [NU]]) * solver.mesh.p, abs=1e-12)


def test_a_thick_pipe_under_two_pressures_converges_to_lames_solution():
    inside, outside = 3e7, 1e7
    a = (inside * INNER**2 - outside * OUTER**2) / (OUTER**2 - INNER**2)
    b = (inside - outside) * (INNER * OUTER) ** 2 / (OUTER**2 - INNER**2)

    def error(solver):
        r = radii(solver)
        u = solver.displacement(case(pressure={"channel": inside, "outside": outside}), np.zeros(len(r)))
        return abs(np.hypot(u[0], u[2]) * E / ((1 - NU) * a * r + (1 + NU) * b / r) - 1).max()

    assert_second_order(error, finest=0.02)


@pytest.fixture(scope="module")
def cantilever():
    tube = Tube((12, 8, 1), functools.partial(pipe_shape, length=0.3), pipe_faces, BLADE.held)
    return Solver(tube, 2, TYPICAL)


def test_a_cantilever_under_pressure_bends_as_timoshenkos_beam(cantilever):
    load, ratio = 1e5 * 2 * OUTER, (INNER * OUTER / (INNER**2 + OUTER**2)) ** 2
    cowper = 6 * (1 + NU) / (7 + 6 * NU + (20 + 12 * NU) * ratio)
    bending = load * 0.3**4 / (8 * E * np.pi / 4 * (OUTER**4 - INNER**4))
    shear = load * 0.3**2 * (1 + NU) / (cowper * E * np.pi * (OUTER**2 - INNER**2))
    u = cantilever.displacement(case(pressure={"half": 1e5}), np.zeros(cantilever.mesh.nvertices))
    assert cantilever.mean(u[0], "tip") == pytest.approx(bending + shear, rel=0.02)


def test_a_temperature_gradient_bows_a_cantilever(cantilever):
    # The gradient grows from zero at the clamp, where the wall could not expand.
    x, y, _ = cantilever.mesh.p
    u = cantilever.displacement(case(), -1e4 * x * y)
    assert cantilever.mean(u[0], "tip") == pytest.approx(CTE * 1e4 * 0.3**3 / 6, rel=0.02)


def test_the_blade_converges_at_both_extremes_of_the_eight_intervals():
    least = point(E=200e9, CTE=11.5e-6, nu=0.2, p1=4.8e5, p2=4.7e5, kappa=22, Ta=280, Tp=900)
    most = point(E=200e9, CTE=13.5e-6, nu=0.35, p1=5.2e5, p2=4.3e5, kappa=18, Ta=320, Tp=1100)
    coarse, medium, fine = (tip_displacement([least, most], level) for level in range(3))
    ratio = (medium - coarse) / (fine - medium)
    assert np.log2(ratio) == pytest.approx(1.6, abs=0.2)
    assert np.all((fine - medium) / (ratio - 1) < 0.02 * fine)
    assert fine == pytest.approx([0.10955e-3, 0.35415e-3], rel=1e-4)  # the solver's own values, to notice a change


def test_the_meshes_are_nested_and_their_faces_cover_the_surface():
    coarse, fine = (fields(MIDDLE, level).mesh for level in (0, 1))
    assert fine.nelements == 8 * coarse.nelements
    assert set(map(tuple, coarse.p.T.round(12))) < set(map(tuple, fine.p.T.round(12)))
    assert sorted(np.concatenate(list(fine.boundaries.values()))) == sorted(fine.boundary_facets())
    assert all(len(fine.boundaries[name]) == 4 * len(facets) > 0 for name, facets in coarse.boundaries.items())


def test_no_cell_of_the_blade_is_inverted():
    for level in (0, 1):
        corners = np.indices((2, 2, 2), dtype=float).reshape(3, -1)
        assert len(np.unique(np.sign(fields(MIDDLE, level).mesh.mapping().detDF(corners)))) == 1


def test_every_input_moves_the_tip_and_the_loads_move_it_the_right_way():
    raised = np.where(np.eye(20, dtype=bool), HIGH, MIDDLE)
    change = dict(zip(INTERVALS, tip_displacement(raised, 0) - tip_displacement([MIDDLE], 0), strict=True))
    assert min(map(abs, change.values())) > 1e-10
    assert min(change["p1"], change["Tp"], change["hp"], change["CTE"]) > 0
    assert max(change["p2"], change["Ts"], change["hs"], change["E"]) < 0


def test_a_blade_without_loads_stays_put():
    calm = point(p1=0, p2=0, **{name: 300 for name in INTERVALS if name.startswith("T")})
    assert tip_displacement([calm], 0) == pytest.approx(0, abs=1e-12)


def test_the_fields_agree_with_the_tip_displacement():
    mesh, temperature, displacement = fields(MIDDLE, 1)
    assert displacement.shape == mesh.p.shape == (3, len(temperature))
    assert 150 < temperature.min() < temperature.max() < 1000
    assert not displacement[:, mesh.p[1] == 0].any()
    tip = mesh.facets[:, mesh.boundaries["tip"]]
    a, b, c, d = mesh.p.T[tip]
    mean = np.average(displacement[0, tip].mean(axis=0), weights=np.linalg.norm(np.cross(c - a, d - b), axis=1))
    assert tip_displacement([MIDDLE], 1) == pytest.approx(mean, rel=2e-3)


def test_a_row_does_not_depend_on_its_batch():
    assert tip_displacement([LOW, HIGH, MIDDLE], 0)[2] == tip_displacement([MIDDLE], 0)[0]
    assert tip_displacement(np.empty((0, 20)), 0).shape == (0,)


def test_the_table_and_the_costs():
    assert len(INTERVALS) == 20 and np.all(LOW < HIGH)
    assert EIGHT == ("E", "CTE", "nu", "p1", "p2", "kappa", "Ta", "Tp")
    assert 0 < cost(0) < cost(1) < cost(2) < cost(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tip_displacement(MIDDLE, 0), r"shape \(n, 20\)"),
        (lambda: tip_displacement([MIDDLE[:8]], 0), r"shape \(n, 20\)"),
        (lambda: tip_displacement("blade", 0), "array of numbers"),
        (lambda: fields([MIDDLE], 0), r"shape \(20,\)"),
        (lambda: tip_displacement([point(nu=0.5)], 0), "nu must lie"),
        (lambda: tip_displacement([point(hp=-1)], 0), "hp must lie"),
        (lambda: fields(point(Tp=np.nan), 0), "Tp must lie"),
        (lambda: tip_displacement([MIDDLE], 4), "levels 0 to 3"),
        (lambda: fields(MIDDLE, 0.5), "whole number"),
        (lambda: cost(-1), "whole number"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_solve_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(multigrid, "_MOST_STEPS", 2)
    with pytest.raises(ModelError, match="did not converge"):
        tip_displacement([HIGH], 0)


def test_without_scikit_fem_only_solving_fails_and_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfem", None)
    monkeypatch.delattr("ipsurrogate.problems.blade")
    for name in [name for name in sys.modules if name.startswith("ipsurrogate.problems.blade")]:
        monkeypatch.delitem(sys.modules, name)
    blade = importlib.import_module("ipsurrogate.problems.blade")
    assert blade.cost(0) == 1
    with pytest.raises(ImportError, match=r"\[fem\]"):
        blade.tip_displacement([MIDDLE], 0)
