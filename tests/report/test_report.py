import base64
import contextlib
import dataclasses
import html
import importlib.util
import itertools
import json
import os
import re
import shutil
import subprocess
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import Recorder, first

import ipsurrogate as ips
from ipsurrogate.report import gallery, plots, write_report
from ipsurrogate.report.wording import answer
from ipsurrogate.results import Result

NAMES = ("<script>alert(1)</script>", "[bold]", "$x_1", "$a$", "=1+1", "_under", r"\$\frac$", "荷重")
INPUTS = ips.Inputs({NAMES[0]: ips.Normal((0, 1), 1), "$a$": stats.norm(0, 1)})
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
COMMON = {"question": "P(g <= 0)", "kind": "estimate", "method": "M", "calls": 9, "converged": True, "confidence": 0.95}


def margin(x):
    return 8 - x[:, 0] - x[:, 1]


def bounds(lower=0.0123456, upper=0.234567, **fields):
    bars = {"lower_ci": (0.99 * lower, 1.01 * lower), "upper_ci": (0.99 * upper, 1.01 * upper)}
    return ips.Bounds(lower=lower, upper=upper, **(COMMON | bars | {"argmin": {}, "argmax": {}} | fields))


def new_axes():
    return Figure().subplots()


def texts_drawn(draw):
    """Return the pieces of text in a picture, as the report would hold it."""
    page = gallery.figures([("", draw)])
    assert "<img" in page, page
    svg = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', page)[1]))
    return [node.text.strip() for node in svg.findall(".//{*}text") if node.text]


def test_each_of_several_ranges_is_drawn():
    ranges = ips.output_range(lambda x: x * [1, 100], dict.fromkeys("ab", ips.Interval(1, 2)), method=ips.Vertex())
    tops = [ax.get_ylim()[1] for ax in ranges.plot([new_axes(), new_axes()])]
    assert 2 <= tops[0] < 10 and tops[1] >= 200


@pytest.fixture(scope="module")
def learnt():
    model = Recorder(margin)
    return ips.probability(model, INPUTS, budget=8, rtol=0.1, rng=1), model


@pytest.fixture(scope="module")
def focal():
    method = ips.FocalSearch(ips.Monotone(dict.fromkeys(INPUTS, -1)))
    return ips.probability(margin, INPUTS, ips.below(4), method=method, budget=30)


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Write a report without drawing its pictures, and return its HTML."""

    def write(results, inputs=INPUTS, **options):
        with monkeypatch.context() as patch:
            patch.setattr(gallery, "_figure", lambda *_: "")
            write_report(tmp_path / "report.html", results, inputs, **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def test_the_curve_against_a_parameter_is_right_for_small_probabilities_and_runs_no_model(learnt):
    result, model = learnt
    ax = plots.plot_parameters(result, INPUTS, ips.below(0), new_axes(), points=3)
    x, y = ax.get_lines()[0].get_data()
    assert y == pytest.approx(stats.norm.cdf((x - 8) / 2**0.5), rel=0.15)
    assert [line.get_ydata()[0] for line in ax.get_lines()[1:]] == [result.upper, result.lower]
    assert ax.get_yscale() == "log" and len(model.points) == result.calls


@pytest.mark.parametrize("count", [2, 3])
def test_a_mean_is_drawn_against_several_parameters_on_a_cheap_model(count):
    inputs = dict.fromkeys(NAMES[3 : 3 + count], ips.Interval(0, 1))
    result = bounds(0, 1, question="E[g]", argmin=dict.fromkeys(inputs, 0), argmax=dict.fromkeys(inputs, 1))
    texts = texts_drawn(lambda ax: plots.plot_parameters(result, inputs, ax=ax, model=first, points=2))
    assert set(inputs) <= set(texts)


@pytest.mark.parametrize(
    ("given", "x", "exact"),
    [
        (3.0, 3.1, (1, 1)),
        (ips.Interval(1, 2), 1.5, (1, 0)),
        (ips.Normal((0, 1), 1), 0, (0.5, 0.1587)),
        (ips.Evidence([(0, 3, 0.5), (1, 2, 0.3), (2.5, 4, 0.2)]), 2.2, (0.8, 0.3)),
        (ips.PBox.from_moments(mean=0, std=1), -2, (0.2, 0)),
        (ips.from_data(np.arange(-10.0, 10)), -10.5, (0.294, 0)),
    ],
)
def test_an_input_is_drawn_between_its_true_distribution_functions(given, x, exact):
    for tail, expected in ((None, exact), ("upper", 1 - np.array(exact[::-1]))):
        lines = plots.plot_input({"a": given}, "a", new_axes(), tail=tail).get_lines()
        assert [np.interp(x, *lines[k].get_data()) for k in (0, -1)] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("ends", [(0, 0), (0, 1e-9), (0.2, 0.2), (1e-12, 1), (-np.inf, np.inf)])
def test_bounds_that_are_zero_equal_or_infinite_are_drawn_and_worded(ends, page_of):
    result = bounds(*ends, question="P(g <= 0)" if np.isfinite(ends[0]) else "E[g]")
    low, high = result.plot(new_axes()).get_ylim()
    assert -np.inf < low < high < np.inf
    assert not re.search(r"\bnan\b", page_of(result))


@pytest.mark.parametrize("recipe", [ips.GaussianProcess(), ips.PolynomialChaos(1, design="regression")])
def test_leave_one_out_errors_are_those_that_the_surrogate_reports(recipe):
    fitted = recipe.fit(lambda x: x[:, 0] + 0.05 * x[:, 0] ** 2, {"a": ips.Normal(0, 1)}, budget=8, rng=0)
    errors = plots.plot_leave_one_out(fitted, new_axes()).get_lines()[1].get_ydata()
    assert np.sqrt(np.mean(errors**2)) / fitted.runs.y.std() == pytest.approx(fitted.loo_error, rel=0.01)
    assert plots.plot_runs(fitted, ips.between(0, 1), new_axes()).get_ylabel() == "output"


def test_the_limit_state_is_where_the_margin_is_zero(learnt):
    line = plots.plot_runs(learnt[0], ips.below(0), new_axes()).collections[-1].get_paths()[0].vertices
    assert margin(line) == pytest.approx(0, abs=0.02)


def test_a_slice_says_where_it_is_and_puts_no_run_in_it():
    inputs = dict.fromkeys("abc", ips.Normal(0, 1))
    result = ips.probability(lambda x: 9 - x @ [2, 1, 2], inputs, budget=8, rtol=0.3, rng=0)
    ax = plots.plot_runs(result, ips.below(0), new_axes())
    held = re.fullmatch(r"sliced through the design point, at\nb = (\S+)", ax.get_legend().get_title().get_text())
    assert float(held[1]) == pytest.approx(1, abs=0.05)
    assert ax.collections[-1].get_paths()[0].vertices.sum(axis=1) == pytest.approx(4, abs=0.05)
    (star,) = (line for line in ax.get_lines() if len(line.get_xdata()) and line.get_transform() == ax.transData)
    assert np.ravel(star.get_data()) == pytest.approx([2, 2], abs=0.05)


def test_runs_are_on_their_own_side_when_a_cheap_input_is_moved_to_the_design_point():
    model = ips.Model(lambda x: x.sum(axis=1), takes=["a", "b"])
    inputs, event = dict.fromkeys("ab", ips.Normal(0, 1)) | {"r": ips.Normal(6, 2)}, ips.LimitState("r - g")
    result = ips.probability(model, inputs, event, budget=12, rtol=0.3, rng=0)
    drawn = {
        line.get_label(): np.sum(line.get_data(), axis=0) for line in plots.plot_runs(result, event, new_axes()).lines
    }
    assert drawn["run outside the event"].max() < result.design_point["r"] < drawn["run in the event"].min()
    assert result.design_point["r"] == pytest.approx(2, abs=0.1)


def test_levels_are_drawn_with_their_terms():
    model = ips.LevelModel(lambda x, level: x[:, 0] * (1 + 4.0**-level), cost=lambda level: 2**level)
    result = ips.expectation(model, {"a": ips.Normal(1, 1)}, atol=0.2, rng=0)
    drawn = plots.plot_levels(result, new_axes()).get_lines()[1].get_ydata()
    assert list(drawn) == [level.variance for level in result.upper_levels]


def test_odd_names_stay_text_in_bars_tables_and_the_report(page_of):
    ends, bars = dict.fromkeys(NAMES, (0.1, 0.3)), dict.fromkeys(NAMES, ((0.09, 0.11), (0.29, 0.31)))
    for result in (
        ips.Sensitivity(**COMMON, first=ends, total=ends, first_ci=bars, total_ci=bars, chaos_gap=None),
        ips.Pinching(**COMMON, reduction=ends, reduction_ci=ends, bounds=bounds(), warnings=NAMES),
    ):
        assert set(NAMES[1:]) <= set(texts_drawn(result.plot))
        report = page_of(result, dict.fromkeys(NAMES, 1), title=NAMES[0], facts=dict.fromkeys(NAMES, NAMES[0]))
        for page in (result._repr_html_(), report):
            assert "<script" not in page and "<table>" in page
            assert all(html.escape(name) in page for name in NAMES)


def test_the_sentence_claims_no_more_than_the_kind_allows():
    assert "estimated to lie between 1.235e-02 and 2.35e-01. With the 95% error bars" in answer(bounds())
    assert "true bounds may be wider" in answer(bounds(kind="inner"))
    sure = bounds(0.12399, 0.23401, kind="guaranteed", assumption="it is monotone")
    assert "guaranteed to lie between 1.239e-01 and 2.35e-01, provided that it is monotone" in answer(sure)


def test_an_enclosure_in_a_warning_is_rounded_outward(page_of):
    inputs, method = {"x": ips.Normal(0, 1)}, ips.FocalSearch(ips.Monotone({"x": 1}))
    result = ips.probability(lambda x: x[:, 0] - 1, inputs, method=method, budget=3)
    text = re.sub("<[^>]+>", "", page_of(result, inputs))
    low, high = map(float, re.search(r"probability, \[(\S+), (\S+)\], is wider", text).groups())
    assert 0 < low < result.lower and result.upper < high < 1


def test_ranges_and_unknown_results_are_reported(page_of):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Novel(Result):
        def __str__(self):
            return self._table([("what", "value"), ("<own>", "42")])

    inputs = {"a": ips.Interval(0, 1), "b": ips.Interval(2, 3)}
    ranges, novel = ips.output_range(lambda x: x, inputs, method=ips.Vertex()), Novel(**COMMON, warnings=("mind",))
    page = page_of([ranges, novel], inputs, events=[None, None])
    assert "the output g1 runs from 2 to 3" in page and "&lt;own&gt;" in page and "<li>mind</li>" in page
    assert ranges._repr_html_().count("<table>") == 2 and "&lt;own&gt;" in novel._repr_html_()


def test_a_report_survives_a_picture_that_fails_and_a_missing_matplotlib(tmp_path, monkeypatch):
    assert "could not be drawn" in gallery.figures([("Levels.", lambda ax: plots.plot_levels(bounds(), ax))])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    write_report(tmp_path / "report.html", bounds(), INPUTS)
    assert "Pictures need matplotlib" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bad_arguments_name_their_remedy(learnt, focal, page_of, tmp_path):
    for call, message in (
        (lambda: page_of([]), "needs a result"),
        (lambda: page_of([bounds()], events=[None, None]), "for each of the 1"),
        (lambda: write_report(tmp_path / "absent" / "report.html", bounds(), INPUTS), "cannot be written"),
        (lambda: plots.plot_input(INPUTS, "$a"), r"\$a\$"),
        (lambda: plots.plot_input(INPUTS, "$a$", tail="left"), "'lower', 'upper' or None"),
        (lambda: plots.plot_runs(focal), "needs a surrogate"),
        (lambda: plots.plot_partition(learnt[0]), "FocalSearch"),
        (lambda: plots.plot_parameters(learnt[0], INPUTS), "needs its event"),
    ):
        with pytest.raises(ips.InputError, match=message):
            call()


@contextlib.contextmanager
def browser_tab(profile):
    """Yield a function that sends DevTools commands to a tab over pipes, and the list of the events so far."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync remote-debugging-pipe" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={profile}", "about:blank"]
    piped = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command]
    events, numbers, session = [], itertools.count(1), {}
    with subprocess.Popen(piped, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def send(method, **params):
            number = next(numbers)
            process.stdin.write(
                json.dumps({"id": number, "method": method, "params": params, **session}).encode() + b"\0"
            )
            process.stdin.flush()
            while True:
                data = b"".join(iter(lambda: process.stdout.read(1) or pytest.fail("The browser ended."), b"\0"))
                if (message := json.loads(data)).get("id") == number:
                    assert "result" in message, message
                    return message["result"]
                events.append(message)

        watchdog = threading.Timer(90, process.kill)
        watchdog.start()
        try:
            tab = send("Target.createTarget", url="about:blank")
            session.update(send("Target.attachToTarget", flatten=True, **tab))
            yield send, events
        finally:
            watchdog.cancel()
            process.terminate()


INSPECT = """(async () => {
  if (document.readyState != "complete") await new Promise(done => addEventListener("load", done));
  const inked = image => {
    const pen = new OffscreenCanvas(200, 160).getContext("2d");
    pen.drawImage(image, 0, 0, 200, 160);
    const pixels = pen.getImageData(0, 0, 200, 160).data;
    return pixels.filter((value, k) => k % 4 == 0 && value < 200 && pixels[k + 3]).length;
  };
  const texts = selector => [...document.querySelectorAll(selector)].map(node => node.innerText);
  return {ink: [...document.images].map(inked), answers: texts(".answer"), cells: texts("article td"),
    text: document.body.innerText, unwanted: texts("script, .missing"), width: document.documentElement.scrollWidth};
})()"""


@pytest.mark.skipif(not BROWSER and not os.environ.get("REQUIRE_TOOLS"), reason="Chromium is not installed")
def test_the_report_in_a_browser(learnt, focal, tmp_path):
    assert BROWSER, "REQUIRE_TOOLS is set, but Chromium is not installed."
    (result, model), path = learnt, tmp_path / "report.html"
    box = ips.distribution(margin, INPUTS, surrogate=None, rtol=0.2, rng=0)
    facts = {"seed": "8675309", "study": '[model]\npython = "</pre><img src=x>"'}
    write_report(path, [result, focal, box], INPUTS, events=[ips.below(0), ips.below(4), None], facts=facts)
    assert len(model.points) == result.calls
    with browser_tab(tmp_path / "profile") as (send, events):
        for domain in ("Network", "Log", "Runtime"):
            send(f"{domain}.enable")
        send("Emulation.setDeviceMetricsOverride", width=375, height=700, deviceScaleFactor=1, mobile=True)
        send("Page.navigate", url=path.as_uri())
        page = send("Runtime.evaluate", expression=INSPECT, awaitPromise=True, returnByValue=True)["result"]["value"]

    estimated, sure = (re.search(r"between (\S+) and (\S+)[.,] ", text).groups() for text in page["answers"][:2])
    assert [float(end) for end in estimated] == pytest.approx([result.lower, result.upper], rel=0.05)
    assert [page["cells"][4], page["cells"][0]] == list(estimated)
    assert 0.9 * focal.lower <= float(sure[0]) <= focal.lower and focal.upper <= float(sure[1]) <= 1.1 * focal.upper
    assert len(page["ink"]) == 11 and min(page["ink"]) > 200
    assert all(text in page["text"] for text in (*INPUTS, *facts.values(), f"numpy {np.__version__}", "not converged"))
    assert not page["unwanted"] and page["width"] <= 375
    noise = {"Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown", "Network.loadingFailed"}
    assert not [event for event in events if event["method"] in noise]
    urls = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert [url for url in urls if not url.startswith("data:")] == [path.as_uri()]
