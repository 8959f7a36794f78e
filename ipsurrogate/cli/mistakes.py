"""Gathering the mistakes in a study file, so that they can all be mended at once."""

import contextlib
from collections.abc import Iterator

from ..errors import InputError

MOST_LISTED = 20
"""The mistakes after which no more are looked for."""


class Several(InputError):
    """Mistakes, each with one of the `messages`."""

    def __init__(self, *messages: str) -> None:
        more = ["There are more mistakes than these."] * (len(messages) > MOST_LISTED)
        super().__init__("\nerror: ".join([*messages[:MOST_LISTED], *more]))
        self.messages = messages


class Mistakes:
    """The `messages` of the errors so far. As a ``with`` block, it raises them all at its end."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextlib.contextmanager
    def noted(self) -> Iterator[None]:
        """Note the error that ends a block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.messages += error.messages if isinstance(error, Several) else [str(error)]
            if len(set(self.messages)) > MOST_LISTED:
                raise Several(*dict.fromkeys(self.messages)) from None

    def __enter__(self) -> "Mistakes":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self.messages and isinstance(error, InputError | None):
            last = error.messages if isinstance(error, Several) else [str(error)] * bool(error)
            raise Several(*dict.fromkeys([*self.messages, *last])) from None
