"""Which pictures a report shows, and each as an image that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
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
from . import plots
from .parameters import has_extremes

Picture: TypeAlias = tuple[str, Callable[..., Any]]

_MOST_INPUTS = 12  # A report draws only so many of the random inputs.


def of_inputs(inputs: Inputs) -> Iterator[Picture]:
    """Yield a caption and a drawing function for each of the first random inputs."""
    for name in [name for name, marginal in inputs.items() if marginal.is_random][:_MOST_INPUTS]:
        yield f"What is known of the distribution of {name}.", partial(plots.plot_input, inputs, name)


def of_result(result: Result, inputs: Inputs, event: AnyEvent | None) -> Iterator[Picture]:
    """Yield a caption and a drawing function for each picture that suits a result. None runs the true model."""
    if isinstance(result, Sensitivity):
        yield "The share of the output's variance that is due to each input.", partial(plots.plot_sensitivity, result)
    if isinstance(result, Pinching):
        yield "How much narrower the bounds would be if one thing were known.", partial(plots.plot_pinching, result)
    if isinstance(result, Curve):
        yield f"The bounds along {result.over}.", partial(plots.plot_curve, result)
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


def of_surrogate(result: Result, event: AnyEvent | None) -> Iterator[Picture]:
    """Yield the same for a result's surrogate, if it has one."""
    if result.runs is not None and len(result.runs) > 1:
        yield "Where the model was run, and what the surrogate makes of it.", partial(plots.plot_runs, result, event)
        yield "The surrogate's error at each run, when that run is left out.", partial(plots.plot_leave_one_out, result)


def figures(pictures: Iterable[Picture]) -> str:
    """Return the pictures as HTML."""
    body = "".join(_figure(*picture) for picture in pictures)
    return body and f'<div class="pictures">{body}</div>'


def _figure(caption: str, draw: Callable[..., Any]) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    image = io.BytesIO()
    try:
        # The browser sets the text, so it has the letters that matplotlib's font lacks.
        with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": ""}]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure = Figure((4.8, 3.8), layout="constrained")
            draw(ax=figure.subplots())
            figure.savefig(image, format="svg", dpi=200, metadata={"Date": None})
    except Exception as error:  # the answer took runs, and is worth more than one picture
        return element("p", f"{caption} This picture could not be drawn: {error}", "missing")
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<figure><img alt="{escape(caption)}" src="{source}">{element("figcaption", caption)}</figure>'
