"""The boxes of a focal search."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..results import FocalBounds
from .style import SAND, axes, legend, literal, padded, positions

_CLASSES = ((3, "straddling", SAND), (2, "outside the event", "white"), (1, "in the event", "#0B4F7C"))


def plot_partition(result: FocalBounds, ax: Any = None, inputs: tuple[str, str] | None = None) -> Any:
    """Draw the boxes of a focal search in two inputs. With more inputs they are projected, and overlap.

    Parameters
    ----------
    result : FocalBounds
    ax : matplotlib.axes.Axes, optional
    inputs : (str, str), optional
        The inputs on the two axes. By default, the first two that are not constants; if there is one, a strip.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib.collections import PolyCollection

    if not isinstance(result, FocalBounds):
        raise InputError("plot_partition needs the result of probability with method=FocalSearch(...).")
    boxes = result.partition
    varying = np.flatnonzero(boxes.low.min(axis=0, initial=np.inf) < boxes.high.max(axis=0, initial=-np.inf))
    columns = positions(inputs, boxes.names, 2) if inputs else varying[:2].tolist() or [0]
    ax, ends = axes(ax), np.array([boxes.low, boxes.high])[..., columns]
    if len(columns) == 1:
        ends = np.dstack([ends, np.broadcast_to([[0.0], [1.0]], ends.shape[:2])])
        ax.set_yticks([])
    cuts = [side[np.isfinite(side)] if np.isfinite(side).any() else np.zeros(1) for side in ends.T]
    view = np.array([padded(side.min(), side.max(), 0.03) for side in cuts])
    far = view + 10 * np.ptp(view, axis=1, keepdims=True) * [-1, 1]  # an open box goes on, if the view is widened
    (left, bottom), (right, top) = ends.clip(*far.T).transpose(0, 2, 1)
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]).transpose(2, 0, 1)
    is_fine = len(corners) > 1000
    for kind, label, colour in _CLASSES:
        if (chosen := boxes.classes == kind).any():
            look: dict[str, Any] = {"facecolor": colour, "edgecolor": "0.5", "linewidth": 0.15 if is_fine else 0.4}
            ax.add_collection(PolyCollection(corners[chosen], label=label, rasterized=is_fine, **look))
    names = [literal(boxes.names[column], 30) for column in columns]
    ax.set(xlim=view[0], ylim=view[1], **dict(zip(("xlabel", "ylabel"), names, strict=False)))
    return legend(ax, "projected, so boxes overlap" if len(varying) > len(columns) else None, 3)
