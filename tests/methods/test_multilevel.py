import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from support import assert_close, assert_covers, first, never_run

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE, LEVEL_MODELS, oscillator, wave

ML, MC = ips.MultilevelMonteCarlo, ips.MonteCarlo
X = {"x": ips.Normal(0, 1)}
FAMILY = {"x": ips.Normal((-0.5, 0.5), 1)}


def shifted(error, **options):
    """P(x >= 1), with the threshold off by error(level)."""
    return ips.LevelModel(lambda x, level: 1 - x[:, 0] + error(level), lambda level: 2**level, **options)


SECOND_ORDER = shifted(lambda level: 0.5 * 4.0**-level)
# Euler's method stays under exp(x), and for x up to 2.2 on levels 0 to 2 under 7.
EULER = ips.LevelModel(lambda x, level: (1 + x[:, 0] / 2**level) ** 2**level, lambda level: 2**level)


def to(atol, model, inputs, **options):
    return ips.probability(model, inputs, rtol=0, atol=atol, **{"rng": 0, **options})


@pytest.mark.parametrize(
    ("solver", "sizes", "order", "truth"),
    [
        (oscillator, (80, 160, 320), 4, lambda x: np.cos(10 * x[:, 0]) + 0.9),
        (wave, (24, 48, 96), 2, lambda x: np.sin(5 * x[:, 0]) * np.cos(5 * x[:, 1]) + 0.5),
    ],
)
def test_the_solvers_have_their_orders(solver, sizes, order, truth):
    x = np.random.default_rng(0).uniform(0.5, 2, (40, 2))
    errors = [np.abs(solver(x, size) - truth(x)).mean() for size in sizes]
    assert -np.diff(np.log2(errors)) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(("name", "atol"), [("oscillator", 0.02), ("wave", 0.08), ("growth", 0.02)])
def test_the_default_on_levels_meets_its_tolerance(name, atol):
    result, exact = to(atol, LEVEL_MODELS[name], CATALOGUE[name].inputs), CATALOGUE[name].exact
    assert (result.method, result.converged, result.reweighted) == ("MultilevelMonteCarlo", True, True)
    assert (result.lower, result.upper) == pytest.approx(exact, abs=atol)
    assert_covers(result, exact)


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("reweight", [False, True])
@pytest.mark.parametrize("kind", [ML, MC])
def test_every_route_finds_both_bounds_and_counts_its_work(kind, reweight, selective):
    runs = np.zeros(11)

    def counted(x, level):
        runs[level] += len(x)
        return SECOND_ORDER.fn(x, level)

    model = ips.LevelModel(counted, lambda level: 2**level)
    result = to(0.025, model, FAMILY, method=kind(reweight=reweight, selective=selective))
    assert result.converged
    assert_covers(result, (ndtr(-1.5), ndtr(-0.5)))
    assert (result.argmin["x.mean"], result.argmax["x.mean"]) == pytest.approx((-0.5, 0.5), abs=0.1)
    assert (result.calls, result.work) == (runs.sum(), runs @ 2.0 ** np.arange(11))
    assert sum(level.mean for level in result.upper_levels) == pytest.approx(result.upper)
    assert sum(vars(result.upper_error).values()) == pytest.approx(np.ptp(result.upper_ci) / 2)
    assert result.rates.q == pytest.approx(2)
    assert json.loads(json.dumps(result.to_dict()))["upper_levels"][0]["samples"] > 256


def test_weights_and_selection_save_work():
    methods = ML(reweight=False, selective=False), ML(selective=False), ML(selective=True)
    model = ips.LevelModel(SECOND_ORDER.fn, lambda level: 8**level)
    common, weighted, selective = (to(0.02, model, FAMILY, method=method).work for method in methods)
    assert 6e7 > common > 6 * weighted and 1e7 > weighted > 1.5 * selective


def test_the_default_costs_little_more_than_plain_draws_where_level_zero_will_do():
    model = ips.LevelModel(shifted(lambda level: 0.004 * 4.0**-level).fn, lambda level: 8**level)
    plain = 1.96**2 * ndtr(-1) * ndtr(1) / (0.0015 - (ndtr(-1) - ndtr(-1.004))) ** 2
    results = [to(0.0015, model, X, rng=seed) for seed in range(3)]
    assert all(result.converged and result.work < 1.3 * plain for result in results)


def test_the_default_spares_no_draw_once_one_has_jumped_across_from_afar():
    """The jump at x = 2 + 0.4 / 2**level leaves no draw near the limit state."""
    model = ips.LevelModel(
        lambda x, level: 5 - 10.0 * (x[:, 0] > 2 + 0.4 / 2**level) + 2.0**-level / 99, lambda k: 2**k
    )
    results = [to(0.003, model, X, rng=seed) for seed in range(10)]
    assert sum(result.upper_ci[0] <= ndtr(-2) <= result.upper_ci[1] for result in results) >= 9
    assert all(result.upper_levels[2].cost > 5 for result in results)


def test_the_default_finds_a_mode_that_first_shows_on_level_two():
    def margin(x, level):
        return np.minimum(2 - x[:, 0] + 0.05 * 4.0**-level, 10 * (2.4 - x[:, 1]) if level > 1 else np.inf)

    model, exact = ips.LevelModel(margin, lambda level: 4**level), 1 - ndtr(2) * ndtr(2.4)
    results = [to(0.004, model, dict.fromkeys("xy", ips.Normal(0, 1)), rng=seed) for seed in range(20)]
    assert sum(result.upper_ci[0] <= exact <= result.upper_ci[1] for result in results) >= 19


def test_the_order_of_a_probability_is_that_near_the_limit_state():
    model = ips.LevelModel(
        lambda x, level: 1.5 - x[:, 0] + np.where(x[:, 0] > 1.3, 0.4 * 2 ** (-0.4 * level), 0.1 * 4.0**-level),
        lambda level: 8**level,
    )
    assert all(to(0.02, model, X, budget=5000, rng=seed).rates.q < 0.6 for seed in range(5))


def test_the_search_finds_the_best_of_several_local_extremes():
    result = to(0.012, CATALOGUE["oscillator"].model, CATALOGUE["oscillator"].inputs, method=MC())
    assert (result.argmin["a.z"], result.argmax["a.z"]) == pytest.approx((0.5257, 0.7309), abs=0.02)


@pytest.mark.long
def test_the_search_follows_a_ridge_across_three_parameters():
    def margin(x):
        a, b, c, noise = x.T
        return 0.5 + 60 * (a - b) ** 2 + 60 * (b + c - 1.1) ** 2 + 2 * (a - 0.8) ** 2 - noise

    for seed in range(3):
        result = to(0.02, margin, dict.fromkeys("abc", ips.Interval(0, 1)) | X, method=MC(), rng=seed)
        assert result.converged and result.upper == pytest.approx(ndtr(-0.5), abs=0.01)


def test_many_parameters_and_an_interval():
    inputs = {"shift": ips.Interval(0, 0.3), **{f"x{k}": ips.Normal((-0.1, 0.1), 0.5) for k in range(4)}}
    result = to(0.04, lambda x: 1 - x[:, 0] - x[:, 1:] @ [1, -1, 1, -1], inputs, method=MC())
    assert result.converged and not result.reweighted
    assert_covers(result, (ndtr(-1.4), ndtr(-0.3)))


def test_a_random_set_gives_the_conservative_estimator():
    inputs = ips.Inputs(FAMILY).as_random_set()
    result = ips.probability(SECOND_ORDER, inputs, ips.between(0, 2), rtol=0, atol=0.02, rng=0)
    assert_covers(result, (2 * ndtr(0.5) - 1, 2 * ndtr(1.5) - 1))
    assert result.converged


def test_a_grid_is_an_inner_search():
    result = to(0.02, SECOND_ORDER, FAMILY, method=ML(grid=3))
    assert (result.kind, result.argmax) == ("inner", {"x.mean": 0.5})


def test_intervals_alone_are_searched_on_the_output():
    model = ips.LevelModel(lambda x, level: np.abs(x[:, 0] - 0.3717) - 1e-3 + 1e-5 * 4.0**-level, lambda level: 1)
    result = ips.probability(model, {"x": ips.Interval(0, 1)}, rng=0)
    assert (result.lower, result.upper, result.converged) == (0, 1, True)


@pytest.mark.parametrize("method", [ML(), MC(), ML(reweight=False)])
def test_expectation_with_a_large_offset(method):
    model = ips.LevelModel(lambda x, level: 1e9 + x[:, 0] ** 2 * (1 + 4.0**-level), lambda level: 4**level)
    result = ips.expectation(model, FAMILY, method=method, rtol=0, atol=0.11, rng=0)
    assert result.converged
    assert_covers(result, (1e9 + 1, 1e9 + 1.25))


def test_plain_monte_carlo_covers_at_its_confidence():
    results = [to(0.02, first, X, event=ips.above(1), method=MC(), rng=seed) for seed in range(200)]
    assert np.mean([r.upper_ci[0] <= ndtr(-1) <= r.upper_ci[1] for r in results]) >= 0.92
    assert np.median([r.calls for r in results]) < 1.5 * 1.96**2 * ndtr(-1) * ndtr(1) / 0.02**2


@pytest.mark.parametrize("kind", [ML, MC])
def test_a_poor_level_zero_does_not_pass_for_a_high_order(kind):
    model = shifted(lambda level: 0.4 * 2.0**-level + 20 * (level == 0))
    results = [to(0.01, model, X, method=kind(), rng=seed) for seed in range(5)]
    assert sum(abs(r.upper - ndtr(-1)) <= 0.01 and r.converged for r in results) >= 4


@pytest.mark.parametrize("method", [ML(pilot=16), MC(pilot=16), ML(pilot=16, selective=True)])
def test_a_pilot_with_no_disagreement_does_not_stop_the_sampling(method):
    """Level 0 never fails, and the finer ones only in a rare region far from its limit state."""
    model = ips.LevelModel(lambda x, level: 5 - 10.0 * (x[:, 0] > 2.5) * (level > 0), lambda level: 2**level)
    assert_close(to(0.001, model, X, method=method), (ndtr(-2.5),) * 2, 0.3)


@pytest.mark.parametrize(
    ("rate", "exact", "method"),
    [
        *[
            (ips.Uniform(1, 2.2), ((2.2 - np.log(7)) / 1.2,) * 2, method)
            for method in (ML(), MC(), ML(selective=True), ML(order=1))
        ],
        (ips.Normal((1.8, 1.9), 0.1), ndtr((np.array([1.8, 1.9]) - np.log(7)) / 0.1), ML(selective=True)),
        (ips.Interval(1, 2.2), (0, 1), ML()),
        (ips.Interval(1, 2.2), (0, 1), MC()),
    ],
)
def test_an_event_that_the_first_levels_fall_short_of_is_foreseen(rate, exact, method):
    result = to(0.04, EULER, {"rate": rate}, event=ips.above(7), method=method)
    assert_covers(result, exact)
    assert (result.lower, result.upper) == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize("kind", [ML, MC])
def test_an_atom_that_the_first_levels_fall_short_of_is_reached_or_left_in_the_bar(kind):
    """A whole atom crosses the threshold on one level, and on most seeds that passes for levels that diverge."""
    for seed in range(3):
        result = to(0.04, EULER, {"rate": stats.binom(4, 0.5)}, event=ips.above(7), method=kind(), rng=seed)
        assert result.upper == pytest.approx(11 / 16, abs=0.06) if result.converged else result.upper_ci[1] > 11 / 16


@pytest.mark.parametrize("options", [{"method": MC()}, {"method": ips.DoubleLoop(), "surrogate": None}])
def test_a_peak_between_the_screened_members_is_found(options):
    result = to(0.01, first, {"x": ips.Normal((0, 100), 0.1)}, event=ips.between(37, 37.4), **options)
    assert_covers(result, (0, 2 * ndtr(2) - 1))
    assert result.upper == pytest.approx(2 * ndtr(2) - 1, abs=0.02)


def test_a_step_that_nearly_cancels_does_not_pass_for_a_stall():
    result = to(0.01, shifted(lambda level: 0.5 * 2.0**-level - 1.4 * 4.0**-level), X, method=MC())
    assert result.converged and result.upper == pytest.approx(ndtr(-1), abs=0.01)


def test_a_mean_is_not_believed_before_rare_large_outputs_could_show():
    exact = 10 + 1000 * (stats.norm.pdf(2.5) - 2.5 * ndtr(-2.5))
    for seed in range(20):
        result = ips.expectation(lambda x: 10 + x[:, 0] + 1000 * (x[:, 0] - 2.5).clip(0), X, method=MC(), rng=seed)
        assert result.upper == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("kind", [ML, MC])
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (shifted(lambda level: 0.3 * (-1) ** level), "do not converge"),
        (shifted(lambda level: 0.05 * level), "do not converge"),
        (shifted(lambda level: 2.0**-level, finest=3), "finest level leaves a bias"),
    ],
)
def test_bias_that_cannot_be_removed_is_in_the_bar(kind, model, words):
    result = to(0.002, model, X, method=kind())
    assert not result.converged and words in result.warnings[0] and result.calls < 10**6
    assert_covers(result, (ndtr(-1),) * 2)


@settings(max_examples=8)
@given(st.integers(2000, 30_000), st.sampled_from([ML, MC]), st.booleans(), st.floats(-4, 4))
def test_any_budget_is_kept_and_estimates_stay_probabilities(budget, kind, reweight, threshold):
    result = to(1e-5, SECOND_ORDER, FAMILY, event=ips.below(threshold), method=kind(reweight=reweight), budget=budget)
    assert result.calls <= budget and not result.converged
    assert 0 <= result.lower_ci[0] <= result.lower <= result.upper <= result.upper_ci[1] <= 1
    assert result.lower_ci[0] - 0.02 <= ndtr(threshold - 1.5) and ndtr(threshold - 0.5) <= result.upper_ci[1] + 0.02


def test_memory_does_not_grow_with_the_sample():
    peaks = []
    for atol in (2e-3, 8e-4):
        tracemalloc.start()
        result = to(atol, SECOND_ORDER, X)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert result.calls > 8e5 and peaks[1] < 1.3 * peaks[0]


def test_a_bound_of_next_to_nothing_is_given_up_early():
    result = ips.probability(first, {"x": ips.Normal((0, 7), 1)}, method=MC(), rng=0)
    assert_covers(result, (ndtr(-7), 0.5))
    assert result.calls < 10**7 and len(result.warnings) == 1 and "set atol" in result.warnings[0]


def test_a_constant_mean_is_checked_and_flagged():
    result = ips.expectation(lambda x: np.full(len(x), 2.0), X, method=MC(), rng=0)
    assert result.lower_ci == (2, 2) and result.calls > 2**16 and "same output" in result.warnings[0]


def test_named_pointwise_levels_and_one_level_as_a_model():
    model = ips.LevelModel(lambda x, level: x + 4.0**-level, [1, 2, 4, 8].__getitem__, named=True, vectorized=False)
    assert model.finest == 3
    assert_covers(ips.expectation(model, X, atol=0.1, rng=0), (0, 0))
    assert ips.expectation(model.at(1), X, budget=8, rng=0).upper == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    "model",
    [LEVEL_MODELS["oscillator"], ips.LevelModel(lambda x, level: x[:, 0] * (1e30 if level == 0 else 1), lambda _: 1)],
)
def test_an_unstable_solve_is_a_model_error(model):
    with pytest.raises(ips.ModelError, match="on level 0"):
        ips.probability(model, {"a": ips.Uniform(2, 4)}, rng=0)


IDLE = ips.LevelModel(lambda x, level: never_run(x), lambda level: 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ips.LevelModel(first, lambda level: level), "must be positive"),
        (lambda: ips.LevelModel(first, lambda level: 1 / (1 + level)), "falls from"),
        (lambda: ips.LevelModel(first, lambda level: np.nan), "finite"),
        (lambda: ips.LevelModel(first, 3), "function of the level"),
        (lambda: ML(theta=1), "between 0 and 1"),
        (lambda: IDLE.at(11), "finest level is 10"),
        (lambda: ips.probability(never_run, X, method=ML()), "use MonteCarlo"),
        (lambda: ips.probability(IDLE, X, method=ips.DoubleLoop(), surrogate=None), r"model\.at"),
        (lambda: ips.GaussianProcess().fit(IDLE, X), r"model\.at"),
        (lambda: ips.probability(IDLE, X, surrogate=ips.PolynomialChaos()), "takes no surrogate"),
        (lambda: ips.probability(IDLE, X, budget=20), "at least"),
        (lambda: ips.expectation(IDLE, X, method=ML(selective=True)), "limit state"),
        (lambda: ips.distribution(never_run, X, method=MC()), "Reweighting"),
        (lambda: ips.probability(IDLE, {"x": ips.Interval(0, 1)}, method=ML(reweight=True)), "Leave out reweight"),
    ],
)
def test_bad_input_is_refused_before_any_run(call, words):
    with pytest.raises(ips.InputError, match=words):
        call()
