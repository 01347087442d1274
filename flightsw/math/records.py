"""Plain state that Python and kernels share, declared once with names and types."""

import inspect
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, Self, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)


class Records(Protocol[R_co]):
    """A structured array. Kernels take these even for one record, which is slow to pass alone."""

    def __getitem__(self, index: int) -> R_co: ...
    def __iter__(self) -> Iterator[R_co]: ...
    def __len__(self) -> int: ...


def shaped(*shape: int, of: type = np.float64) -> Any:
    """Declare an array field of a record."""
    return np.dtype((of, shape))


class Record:
    """Describes a numpy record. Fields are numbers, `shaped` arrays or other records."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = [
            (name, vars(cls).get(name, kind.dtype if _is_record(kind) else kind))
            for name, kind in inspect.get_annotations(cls).items()
        ]
        if taken := [name for name, _ in fields if hasattr(np.recarray, name)]:
            raise TypeError(f"numpy's own attributes would hide the fields {taken}")
        cls.dtype = np.dtype(fields, align=True)

    @classmethod
    def zeros(cls, count: int = 1) -> Records[Self]:
        return cast(Records[Self], np.zeros(count, cls.dtype).view(np.recarray))


def columns(records: Records[Any]) -> Any:
    """The same array, for reading and assigning each field as a whole column."""
    return records


def copy_of(record: R) -> Records[R]:
    """An array that holds a copy of one record."""
    return cast(Records[R], np.array([record]).view(np.recarray))


def _is_record(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Record)
