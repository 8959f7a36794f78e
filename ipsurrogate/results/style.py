"""What the pictures share. Colours are Okabe and Ito's, and a line style, marker or shade always repeats them."""

import textwrap
from collections.abc import Collection, Sequence
from typing import Any

from ..errors import InputError, unknown_name
from .notation import probability_text

try:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
    from matplotlib.transforms import offset_copy
except ImportError as error:
    raise ImportError("Plots need matplotlib. Install ipsurrogate with the extra [plot], or [all].") from error

RED, BLUE, SAND = "#D55E00", "#0072B2", "#F0C05A"
_LONGEST_LABEL = 40  # An axis says "probability" in place of a longer question.
LOG_RATIO = 30  # Probabilities are drawn on a log scale if they differ by more than this factor.
SIDES: dict[str, dict[str, Any]] = {
    "upper": {"color": RED, "linestyle": "-"},
    "lower": {"color": BLUE, "linestyle": "--"},
}


def axes(ax: Any) -> Any:
    """Return `ax`, or new axes if it is None."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # only here, so that a report needs no display

    return plt.subplots(layout="constrained")[1]


def literal(text: str, width: int = 36) -> str:
    """Return a name on at most two lines, and such that matplotlib neither takes it for maths nor hides it."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(text, width)
    text = "\n".join(lines[:2]) + "…" * (len(lines) > 2)
    return " " * text.startswith("_") + text.replace("$", r"\$")


def question_label(question: str) -> str:
    """Return the label of an axis that shows the answer to a question."""
    return "probability" if question.startswith("P(") and len(question) > _LONGEST_LABEL else literal(question, 30)


def probability_ticks(axis: Any) -> None:
    """Write the ticks of an axis whose limits are set as the text writes probabilities, unless they are all large."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log":
        is_close = high < 4 * low
        axis.set_major_locator(MaxNLocator(4) if is_close else LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_minor_formatter(NullFormatter())
    elif high > 0.1:
        return
    axis.set_major_formatter(FuncFormatter(lambda value, _: probability_text(value)))


def legend(ax: Any, title: str | None = None, columns: int = 2, drop: float = 0.0) -> Any:
    """Put the legend under the axes, and `drop` points lower for tall ticks, and return the axes."""
    under = offset_copy(ax.transAxes, ax.figure, y=-30 - drop - 12 * ax.get_xlabel().count("\n"), units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    ax.legend(title=title, ncols=columns, frameon=False, fontsize=9, title_fontsize=9, columnspacing=1.2, **place)
    return ax


def positions(chosen: Sequence[str], names: Collection[str], most: int) -> list[int]:
    """Return where the names that the user chose are among `names`."""
    chosen = [chosen] if isinstance(chosen, str) else chosen
    for name in chosen:
        if name not in names:
            raise unknown_name(name, names, "the picture")
    if not 0 < len(set(chosen)) == len(chosen) <= most:
        raise InputError(f"This picture takes from 1 to {most} different names, not {chosen!r}.")
    return [list(names).index(name) for name in chosen]


def padded(low: float, high: float, share: float = 0.05) -> tuple[float, float]:
    """Return limits a little outside a range, which may be one point."""
    margin = share * (high - low) or 0.1 * abs(low) or 1.0
    return low - margin, high + margin
