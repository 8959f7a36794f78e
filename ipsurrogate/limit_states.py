"""Limit states: cheap functions of the inputs and of a solver's outputs, which are at most 0 in failure."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from .arrays import Array
from .errors import InputError, unknown_name
from .expressions import Derived, Expression

MARGIN_NEEDED = "Give a margin, which is at most 0 in failure: write 'strength - stress', not 'stress >= strength'."


class LimitState:
    """The event that a function of the inputs and the model's outputs is at most 0.

    A surrogate learns only the outputs, over the inputs that the model `takes`, and the limit state is applied to them
    exactly. So an input that only the limit state names costs no runs, and a store's runs serve any limit state.

    Parameters
    ----------
    function : str or callable
        An expression, or a function whose arguments are named as inputs and outputs are. It is given an ``(n,)`` array
        for each, and returns ``(n,)`` margins. One that takes ``**others`` is given them all. A model's one unnamed
        output is ``g``.
    name : str, optional
        What results call it. By default, its text or the function's name.
    derived : mapping of str to str, optional
        Further expressions, by the names under which the text uses them.

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> model = ips.Model(lambda load: 30 * load, named=True, takes=["load"], outputs=["stress"])
    >>> inputs = {"load": ips.Normal((7, 8), 1), "strength": ips.Normal(340, 40)}
    >>> result = ips.probability(model, inputs, ips.LimitState("strength - stress"), budget=10, rng=1)
    >>> result.question, round(result.upper, 3), result.runs.names
    ('P(strength - stress <= 0)', 0.023, ('load',))
    """

    edges = (0.0,)

    def __init__(
        self,
        function: str | Callable[..., Any],
        name: str | None = None,
        *,
        derived: Mapping[str, str | float] | Derived | None = None,
    ) -> None:
        if not isinstance(name, str | None):
            raise InputError(f"A limit state's name must be text, not {name!r}.")
        self.function: Callable[..., Any]
        if isinstance(function, str):
            self.function = expression = Expression(function, "the limit state", Derived(derived))
            if expression.is_test:
                raise InputError(f"The limit state {function!r:.200} says only yes or no. {MARGIN_NEEDED}")
            self.name = name or " ".join(function.split())
        elif derived is not None:
            raise InputError("derived is for a limit state that is text. Work those values out in the function.")
        else:
            self.function, self._arguments = function, _arguments_of(function)
            own = getattr(function, "__name__", "")
            listed = ", ".join(item.name for item in self._arguments if item.kind != item.VAR_KEYWORD) or "..."
            self.name = name or f"{own if own.isidentifier() else 'margin'}({listed})"

    @property
    def names(self) -> list[str]:
        """The names in its text, or those of its function's arguments."""
        if isinstance(self.function, Expression):
            return self.function.free_names
        return [item.name for item in self._arguments if item.kind != item.VAR_KEYWORD]

    def uses(self, known: Collection[str]) -> list[str]:
        """Return which of the `known` names it is to be given, or raise an `InputError` if it needs another."""
        if isinstance(self.function, Expression):
            return self.function.uses(known)
        for item in self._arguments:
            if item.kind != item.VAR_KEYWORD and item.default is item.empty and item.name not in known:
                raise unknown_name(item.name, known, f"the arguments of the limit state {self.name}")
        takes_all = any(item.kind == item.VAR_KEYWORD for item in self._arguments)
        return list(known) if takes_all else [name for name in self.names if name in known]

    def __call__(self, /, **values: Any) -> Any:
        """Return the margin at these values of the names that it uses."""
        return self.function(values) if isinstance(self.function, Expression) else self.function(**values)

    def margin(self, under: Array, over: Array) -> Array:
        """Return what `Event.margin` does, given its own values."""
        return under

    def __str__(self) -> str:
        return f"{self.name} <= 0"

    def __repr__(self) -> str:
        return f"LimitState({self.function!r})" if isinstance(self.function, Expression) else f"LimitState({self.name})"


def _arguments_of(function: Any) -> list[inspect.Parameter]:
    example = "such as 'strength - stress' or lambda strength, stress: strength - stress"
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"A limit state is text or a function of names, {example}, not {function!r:.80}.") from None
    arguments = [item for item in arguments if item.kind != item.VAR_POSITIONAL]
    if not arguments or any(item.kind == item.POSITIONAL_ONLY for item in arguments):
        raise InputError(f"A limit state's function must take the inputs and outputs by their names, {example}.")
    return arguments
