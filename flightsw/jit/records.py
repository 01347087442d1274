"""Plain state that Python and kernels share, declared once with names and types."""

import inspect
import itertools
import operator
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, Self, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)


class Records(Protocol[R_co]):
    """A structured array. Kernels take these even for one record, which is slow to pass alone."""

    @overload
    def __getitem__(self, index: int) -> R_co: ...
    @overload
    def __getitem__(self, index: slice) -> "Records[R_co]": ...
    def __iter__(self) -> Iterator[R_co]: ...
    def __len__(self) -> int: ...


def shaped(*shape: int, of: type = np.float64) -> Any:
    """Declare an array field of a record: of numbers, or of other records."""
    return np.dtype((cast(type[Record], of).dtype if _is_record(of) else of, shape))


class _Columns(np.ndarray[Any, Any]):
    """A structured array whose columns are attributes. numpy's recarray is ten times slower."""

    def __getattr__(self, name: str) -> Any:
        if name in (self.dtype.names or ()):
            return self.view(np.ndarray)[name]
        raise AttributeError(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self.view(np.ndarray)[name] = value


class Record:
    """Describes a numpy record. Fields are numbers, `shaped` arrays or other records."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        kinds = inspect.get_annotations(cls)
        if taken := [name for name in kinds if hasattr(np.ndarray, name)]:
            raise TypeError(f"numpy's own attributes would hide the fields {taken}")
        formats = [
            vars(cls).get(name, kind.dtype if _is_record(kind) else kind)
            for name, kind in kinds.items()
        ]
        ends = list(itertools.accumulate(-(-np.dtype(each).itemsize // 8) * 8 for each in formats))
        layout = {
            "names": list(kinds),
            "formats": formats,
            "offsets": [0, *ends[:-1]],
            "itemsize": ends[-1],
        }
        element = type(cls.__name__, (np.void,), {name: _field(name) for name in kinds})
        cls.dtype = np.dtype((element, layout))

    @classmethod
    def zeros(cls, count: int = 1) -> Records[Self]:
        return cast(Records[Self], np.zeros(count, cls.dtype).view(_Columns))


def _field(name: str) -> property:
    def assign(record: Any, value: Any) -> None:
        record[name] = value

    return property(operator.itemgetter(name), assign)


def columns(records: Records[Any]) -> Any:
    """The same array, for reading and assigning each field as a whole column."""
    return records


def copy_of(record: R) -> Records[R]:
    """An array that holds a copy of one record."""
    copy = np.zeros(1, cast(Any, record).dtype)  # zeros: equal records then have equal padding
    copy[0] = record
    return cast(Records[R], copy.view(_Columns))


def _is_record(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Record)
