"""Where compiled kernels are kept.

numba checks only the file that defines a kernel, and would keep stale code when a formula in
another file changes. So each module gets a folder named after all the sources that it imports.
"""

import contextlib
import functools
import hashlib
import os
import pickletools
import re
import tempfile
from pathlib import Path

SOURCE_ROOT = Path(__file__).resolve().parents[2]


_PACKAGES = ("flightsw", "groundsim", "hil", "benchmarks")
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*|.*)", re.M)


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in _PACKAGES


def core_lock_path(core: int) -> Path | None:
    root = _writable_root()
    return root and root / f"core-{core}.lock"


def module_digest(module: str) -> str:
    return source_digest(module, SOURCE_ROOT)


def cache_folder(module: str) -> Path | None:
    """The folder for a module's kernels, or None where nothing can be written."""
    root = _writable_root()
    name = f"{module}-{module_digest(module)}"
    if os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0":  # which numba's own key leaves out
        name += "-checked"
    return None if root is None else root / name


@functools.cache
def source_digest(module: str, root: Path) -> str:
    """A hash of a module and of every module of this project that it imports, however deep."""
    hashes: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in hashes and (found := _read(name, root)):
            hashes[name] = found[0]
            waiting += found[1]
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()[:16]


@functools.cache
def _writable_root() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = Path(os.environ.get("SWARMPOINT_CACHE") or Path(user_cache, "swarmpoint"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None  # not a shared temporary folder: cached kernels are code
    return root


@functools.cache
def _read(module: str, root: Path) -> tuple[str, list[str]] | None:
    """The hash of a module or package, and all that it may import from this project."""
    stem = root.joinpath(*module.split("."))
    path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    if not path.is_file():
        return None
    source, package, imported = path.read_bytes(), path.relative_to(root).parent.parts, []
    for origin, names in _IMPORT.findall(source.decode()):
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = ".".join([*package[: len(package) + 1 - dots], origin[dots:]]).rstrip(".")
        words = re.findall(r"\w[\w.]*", names)
        if not origin:
            imported += words
        elif origin.startswith(_PACKAGES):
            is_package = root.joinpath(*origin.split(".")).is_dir()
            imported += [origin, *(f"{origin}.{word}" for word in words if is_package)]
    return hashlib.sha256(source).hexdigest(), list(filter(is_ours, imported))


@functools.cache
def discard_damaged(folder: Path) -> None:
    """For numba's stock cache: remove the files that are not whole pickles."""
    for path in folder.rglob("*.nb[ic]"):
        try:
            with path.open("rb") as file:
                for _ in range(2 if path.suffix == ".nbi" else 1):
                    list(pickletools.genops(file))
        except (ValueError, OSError, MemoryError):
            with contextlib.suppress(OSError):
                path.unlink()
