"""numba works out each `a * b` anew, by trying every kind of product that it knows."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import errors, types


def _remembered(resolve: Callable[..., Any]) -> Callable[..., Any]:
    answers: dict[Any, Any] = {}

    def recall(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        question = (function, tuple(arguments), tuple(dict(keywords).items()))
        if question not in answers:
            try:
                answers[question] = resolve(function, context, arguments, keywords)
            except errors.TypingError as refusal:
                answers[question] = refusal
        if isinstance(answer := answers[question], errors.TypingError):
            raise errors.TypingError(*answer.args[:1])
        return answer

    return recall


_RECALL = _remembered(types.BaseFunction.get_call_type)


def remembering() -> contextlib.AbstractContextManager[None]:
    """Only while a formula compiles, as all of them have the same options."""
    return replaced(types.BaseFunction, "get_call_type", _RECALL)


@contextlib.contextmanager
def replaced(owner: Any, name: str, stand_in: Any) -> Iterator[None]:
    """Only one thread compiles at a time, so a user's own functions never see it."""
    original = getattr(owner, name)
    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        setattr(owner, name, original)
