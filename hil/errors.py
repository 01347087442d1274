"""The failures that commands report in words."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file, the key and the cause."""


class BrokeOffError(Exception):
    """Work that had begun could not go on."""


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is most like a misspelt one."""
    word, known = word.lower(), list(known)
    with_a_unit = [each for each in known if each.startswith(f"{word}_")]
    return difflib.get_close_matches(word, with_a_unit or known, n=1, cutoff=0.0)[0]
