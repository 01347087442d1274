"""What the user can mend."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file, the key and the cause."""


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is most like a misspelt one."""
    return difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.0)[0]
