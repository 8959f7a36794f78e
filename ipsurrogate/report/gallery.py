"""Which pictures a report shows, and each as an image that needs no other file."""

import base64
import importlib.util
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from html import escape
from typing import Any, TypeAlias

from ..events import AnyEvent
from ..inputs.joint import Inputs
from ..results import (
    Bounds,
    CauchyBounds,
    Curve,
    Design,
    DistributionBounds,
    FocalBounds,
    MonteCarloBounds,
    Pinching,
    Result,
    Sensitivity,
)
from ..results.markup import element
from .answers import Answer

Picture: TypeAlias = tuple[str, Callable[..., Any]]

_MOST_INPUTS = 12  # A report draws only so many of the random inputs.
_SIZE, _CHECK_SIZE = (4.8, 3.8), (6.4, 1.9)  # In inches.
_MISSING = "Pictures need matplotlib. Install ipsurrogate with the extra [plot], or [all]."


def _can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def of_inputs(inputs: Inputs, units: Mapping[str, str]) -> str:
    """Return a picture of each of the first random inputs, as HTML."""
    if not _can_draw():
        return element("p", _MISSING, "missing")
    from .plots import plot_input

    names = [name for name, marginal in inputs.items() if marginal.is_random][:_MOST_INPUTS]
    pictures = [(f"What is known of the distribution of {name}.", partial(plot_input, inputs, name)) for name in names]
    return figures(pictures, units)


def of_checks(answer: Answer) -> str:
    """Return the picture of an answer beside its cross-checks, if it has any."""
    if not (answer.checks and _can_draw() and isinstance(answer.result, Bounds)):
        return ""
    from .plots import plot_check

    caption = "The answer, beside its check on the true model."
    return _figure(caption, partial(plot_check, answer.result, answer.checks), {}, _CHECK_SIZE)


def of_answers(answers: list[Answer], inputs: Inputs, units: Mapping[str, str]) -> Iterator[str]:
    """Yield the pictures of each answer. A surrogate that serves several is drawn once."""
    seen = []
    for answer in answers:
        pictures = list(_of_result(answer.result, inputs, answer.event)) if _can_draw() else []
        if _can_draw() and answer.result.surrogate not in seen:
            seen.append(answer.result.surrogate)
            pictures += _of_surrogate(answer.result, answer.event)
        yield figures(pictures, units)


def _of_result(result: Result, inputs: Inputs, event: AnyEvent | None) -> Iterator[Picture]:
    """Yield a caption and a drawing function for each picture that suits a result. None runs the true model."""
    from . import plots
    from .parameters import has_extremes

    if isinstance(result, Sensitivity):
        yield "The share of the output's variance that is due to each input.", partial(plots.plot_sensitivity, result)
    if isinstance(result, Pinching):
        yield "How much narrower the bounds would be if one thing were known.", partial(plots.plot_pinching, result)
    if isinstance(result, Curve):
        yield f"The bounds along {result.over}.", partial(plots.plot_curve, result, log=False)
        yield "The same, on a log scale.", partial(plots.plot_curve, result, log=True)
    if isinstance(result, Design):
        yield "The reliability index of each constraint at the choice.", partial(plots.plot_design, result)
    if isinstance(result, DistributionBounds):
        yield "Bounds on the output's distribution function.", partial(plots.plot_pbox, result)
        yield "The lower tail, on a log scale.", partial(plots.plot_pbox, result, tail="lower")
        yield "The upper tail, on a log scale.", partial(plots.plot_pbox, result, tail="upper")
    if isinstance(result, Bounds):
        if result.surrogate is not None and has_extremes(result, inputs) and (event or result.question[0] == "E"):
            caption = "How the answer depends on the parameters, sampled roughly on the surrogate."
            yield caption, partial(plots.plot_parameters, result, inputs, event)
        yield "The bounds against the runs spent.", partial(plots.plot_history, result)
    if isinstance(result, FocalBounds):
        yield "The boxes of the search. Those that straddle are undecided.", partial(plots.plot_partition, result)
    if (isinstance(result, MonteCarloBounds) and result.upper_levels[1:]) or (
        isinstance(result, CauchyBounds) and result.levels[1:]
    ):
        yield "The first level's term, and the corrections from finer levels.", partial(plots.plot_levels, result)


def _of_surrogate(result: Result, event: AnyEvent | None) -> Iterator[Picture]:
    """Yield the same for a result's surrogate, if it has one."""
    from . import plots

    if result.runs is not None and len(result.runs) > 1:
        what = "The surrogate's limit state" if event else "The surrogate"
        yield f"{what}, and where the model was run.", partial(plots.plot_runs, result, event)
        yield "The surrogate's error at each run, when that run is left out.", partial(plots.plot_leave_one_out, result)


def figures(pictures: Iterable[Picture], units: Mapping[str, str] | None = None) -> str:
    """Return the pictures as HTML. An axis whose label has one of the `units` says so."""
    body = "".join(_figure(*picture, units or {}, _SIZE) for picture in pictures)
    return body and f'<div class="pictures">{body}</div>'


def _figure(caption: str, draw: Callable[..., Any], units: Mapping[str, str], size: tuple[float, float]) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    from ..results.style import literal

    image = io.BytesIO()
    try:
        # The browser sets the text, so it has the letters that matplotlib's font lacks.
        with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": ""}]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure = Figure(size, layout="constrained")
            draw(ax=(ax := figure.subplots()))
            for label in (ax.xaxis.label, ax.yaxis.label):
                if unit := units.get(label.get_text()):
                    label.set_text(literal(f"{label.get_text()} ({unit})"))
            figure.savefig(image, format="svg", dpi=200, metadata={"Date": None})
    except Exception as error:  # the answer took runs, and is worth more than one picture
        return element("p", f"{caption} This picture could not be drawn: {error}", "missing")
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<figure><img alt="{escape(caption)}" src="{source}">{element("figcaption", caption)}</figure>'
