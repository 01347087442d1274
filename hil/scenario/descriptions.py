"""What each key of a scenario means."""

import ast
import inspect
import itertools

from pydantic import BaseModel


def descriptions(model: type[BaseModel]) -> dict[str, str]:
    """The docstring under each key. pydantic can read them too, but would at every start."""
    found = {}
    if told := vars(model).get("told"):  # a true part's table, which has no source of its own
        return descriptions(told) | descriptions(model.__mro__[1])
    for owner in (each for each in model.__mro__ if each.__module__ != BaseModel.__module__):
        if owner is not object:
            (body,) = (node.body for node in _classes(inspect.getsource(owner)))
            for key, text in itertools.pairwise(body):
                match key, text:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(words))):
                        found[name] = " ".join(words.split())
    return found


def _classes(source: str) -> list[ast.ClassDef]:
    return [node for node in ast.parse(source).body if isinstance(node, ast.ClassDef)]
