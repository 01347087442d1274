"""Which file holds each key of a scenario that extends others, so that a message can name it."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from hil.errors import InputError


@dataclass(frozen=True)
class Origins:
    files: Mapping[str, str | None] = field(default_factory=dict)
    """By dotted key. None is the scenario's own file, or an override."""

    @classmethod
    def of(cls, whole: dict[str, Any], layers: Sequence[tuple[str | None, dict[str, Any]]]) -> Self:
        last = {key: label for label, tables in layers for key, _ in leaves(tables)}
        return cls({key: last.get(key) for key, _ in leaves(whole)})

    def overridden(self, keys: Iterable[str]) -> Self:
        own = dict.fromkeys(keys) if self.files else {}
        within = tuple(f"{key}." for key in own)
        return type(self)({k: v for k, v in self.files.items() if not k.startswith(within)} | own)

    def holders(self, message: str) -> list[str | None]:
        """A message begins with its key, or with a table and then names some of its keys."""
        head, *words = re.findall(r"[\w.-]*\w", re.sub(r"\[\d+\]", "", message)) or [""]
        keys = [key for key in self.files if f"{head}.".startswith(f"{key}.")]
        if not keys and (inside := [key for key in self.files if key.startswith(f"{head}.")]):
            keys = [key for key in inside if {key, key[len(head) + 1 :]} & set(words)] or inside
        elif not keys and not message.startswith(f"{head}:"):
            keys = [word for word in words if word in self.files and not word.isalpha()]
        return list(dict.fromkeys(self.files[key] for key in keys))

    def source(self, message: str, own: str) -> str:
        """What goes before an error."""
        holders = self.holders(message)
        named = " and ".join(each or own for each in holders or [None])
        return named if None in holders or not holders else f"{named} (which {own} extends)"

    def noted(self, message: str) -> str:
        """With the files that hold its keys, unless that is the scenario's own."""
        bases = " and ".join(filter(None, self.holders(message)))
        return f"{message} (see {bases})" if bases else message

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        """For the errors that are found after loading."""
        try:
            yield
        except InputError as error:
            raise InputError(self.noted(str(error))) from error


def leaves(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value by its dotted key. An array is one value, and so is an empty table."""
    for key, value in tables.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
