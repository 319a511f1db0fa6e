"""Progress on a terminal."""

import math
import sys
import time
from typing import Any

_DELAY_SECONDS = 0.5  # shorter calls show no progress


def on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


class Bar:
    """A progress bar on standard error, if that is a terminal."""

    def __init__(self) -> None:
        self.label = ""
        self.share: float | None = None  # if set, it stands in for the core's own reports
        self._from = time.perf_counter() + _DELAY_SECONDS if on_terminal() else math.inf
        self._display: Any = None

    def show(self, share: float) -> None:
        if time.perf_counter() < self._from:
            return
        if self._display is None:
            from rich.console import Console
            from rich.progress import Progress

            self._display = Progress(
                console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
            )
            self._task = self._display.add_task(self.label, total=1)
            self._display.start()
        done = share if self.share is None else self.share
        self._display.update(self._task, description=self.label, completed=min(done, 0.999), refresh=True)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
            self._display = None
