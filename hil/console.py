"""What the user is told while a command works. It all goes to standard error."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_CACHING = {
    " (cached)": " They are cached, so only the first start waits for them.",
    " (no cache)": " No cache can be written, so every start does this; "
    "set SWARMPOINT_CACHE to a folder that is writable.",
}
_LOG_EVERY_S = 5.0
_PAUSE_S = 10.0
"""After so long with no compiling, the seconds count from zero again."""
_LONGEST_ACTIVITY = 50


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


class Display:
    """A progress bar on a terminal; elsewhere, only the lines that are worth keeping in a log."""

    def __init__(self, title: str, quiet: bool = False) -> None:
        self._title, self._quiet = printable(title), quiet
        self._bar: Progress | None = None
        self._announced = False
        self._compiling_since = self._compiling_at = self._logged_at = -math.inf
        self.dashboard: list[str] = []
        """Lines to show under the bar."""

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            self._bar = _new_bar(lambda: self.dashboard)
            self._task = self._bar.add_task(self._title, total=None)
            self._bar.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self._bar is not None:
            self._bar.stop()

    def waiting(self, activity: str) -> None:
        """The activity may be this process's own, or what the flight side says of itself."""
        if activity.startswith("compiling"):
            activity = self._compiling(activity)
        if self._bar is not None:
            doing = printable(activity)[:_LONGEST_ACTIVITY]
            description = f"{self._title}: {doing}" if doing else self._title
            self._bar.update(self._task, description=description, refresh=True)

    def _compiling(self, activity: str) -> str:
        from flightsw.executive.compiling import with_progress  # it loads numba

        activity, now = with_progress(activity), time.monotonic()
        ending = next((each for each in _CACHING if activity.endswith(each)), "")
        activity = activity.removesuffix(ending)[:_LONGEST_ACTIVITY]
        if now - self._compiling_at > _PAUSE_S:
            self._compiling_since = self._logged_at = now
        self._compiling_at = now
        # The steps compile only in a first start. Most other kernels are done before one notices.
        if not self._announced and (activity == "compiling" or activity.endswith(" step")):
            self._announced = True
            self.say(f"Compiling the kernels.{_CACHING.get(ending, '')}")
        elif self._bar is None and now - self._logged_at >= _LOG_EVERY_S:
            self._logged_at = now
            self.say(f"  {now - self._compiling_since:3.0f} s: {activity}")
        return activity

    def progress(self, done: int, total: int) -> None:
        if self._bar is not None:
            self._bar.update(
                self._task, description=self._title, completed=done, total=total, refresh=True
            )

    def warn(self, text: str) -> None:
        self.say(f"warning: {text}")

    def say(self, text: str) -> None:
        if self._bar is not None:
            self._bar.console.out(printable(text), highlight=False)
        elif not self._quiet:
            print(printable(text), file=sys.stderr, flush=True)


def _new_bar(dashboard: Callable[[], list[str]]) -> "Progress":
    from rich import console, progress, text

    class Bar(progress.Progress):
        def get_renderables(self) -> Iterator[Any]:
            yield from super().get_renderables()
            yield from map(text.Text, dashboard())

    return Bar(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        auto_refresh=False,  # its thread would take the interpreter from the control loop
        redirect_stdout=False,
    )
