"""Progress on standard error: bars in a terminal, and a line now and then in a log."""

import copy
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Self

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Column

from comparison.terminal.text import printable
from scenarios.long_work import duration, watched_by

_LOG_INTERVAL_S = 15
_NEVER_DONE = 1.001  # a bar that reached its total would stop its clock while EPANET judges


class Display:
    """Safe to call from any thread. Text is shown as it is, never read as markup."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, emoji=False, highlight=False
        )
        self._live = self._console.is_terminal and not quiet
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[message]}", markup=False, table_column=Column(ratio=1)),
            console=self._console,
            transient=True,
            expand=True,
            refresh_per_second=4,
            disable=not self._live,
        )
        self._rows: dict[str, TaskID] = {}
        self._logged: dict[str, tuple[float, str]] = {}
        self._lock = threading.Lock()
        self._part = ""
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        if self._live:
            self._bars.start()
        else:
            threading.Thread(target=self._break_silences, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        if self._live:
            self._bars.stop()

    def about(self, part: str) -> Self:
        """The same display for one run among many, which gives its name to the run's one solver."""
        view = copy.copy(self)
        view._part = part
        return view

    def introduce(self, heading: str, notes: Iterable[str]) -> None:
        self.remark("\n".join([heading, *(f"Note: {note}" for note in notes)]))

    def remark(self, text: str) -> None:
        """What is worth saying of a run alone, but not of one among many."""
        if not self._part:
            self.say(text)

    def say(self, text: str) -> None:
        self._console.print(printable(text), soft_wrap=True)

    def update(self, label: str, fraction: float | None, message: str) -> None:
        """With no fraction, the bar stays where it is."""
        label = self._named(label)
        with self._lock:
            if label not in self._rows:
                self._rows[label] = self._bars.add_task(
                    printable(label), total=_NEVER_DONE, message=""
                )
            self._bars.update(self._rows[label], completed=fraction, message=printable(message))
            if not self._live:
                self._log(label, fraction, message)

    @contextmanager
    def watching(self, label: str) -> Iterator[None]:
        """Show the progress of this thread's long steps."""
        try:
            with watched_by(partial(self.update, label, None)):
                yield
        finally:
            self.clear(label)

    def finish(self, label: str, ending: str) -> None:
        self.clear(label)
        self.say(f"{self._named(label)}: {ending}")

    def clear(self, label: str) -> None:
        label = self._named(label)
        with self._lock:
            if label in self._rows:
                self._bars.remove_task(self._rows.pop(label))
            self._logged.pop(label, None)

    def _named(self, label: str) -> str:
        """A part's name stands for its solver's, and keeps the seed."""
        return " ".join([self._part, *label.split()[1:]]) if self._part else label

    def _log(self, label: str, fraction: float | None, message: str) -> None:
        """The solver's first words are always shown: they may explain a long wait."""
        when, last = self._logged.get(label, (0.0, "starting"))
        if last == "starting" or time.monotonic() - when >= _LOG_INTERVAL_S:
            self._logged[label] = (time.monotonic(), message)
            share = "" if fraction is None else f"{fraction:.0%} "
            self.say(f"{label}: {share}{message}")

    def _break_silences(self) -> None:
        """A log has no running clock, so it is told of work that has long said nothing."""
        while not self._closed.wait(_LOG_INTERVAL_S):
            with self._lock:
                for label, (when, _) in self._logged.items():
                    if (silent_s := time.monotonic() - when) > _LOG_INTERVAL_S + 1:
                        self.say(f"{label}: still working, {duration(silent_s)} later")
