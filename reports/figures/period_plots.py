"""Painters for the suggested solution through time: its course against today's, and settings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.figures.axes_units import show_in
from reports.figures.charts import ALERT, MUTED, PALETTE, shortened
from scenarios.quantities import Unit

_TICK_STEPS_H = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720, 2160)


def draw_course(
    axes: Axes,
    course: pd.DataFrame,
    column: str,
    title: str,
    unit: Unit,
    start_clock_h: float,
    *,
    ticks: int = 8,
    guides: tuple[float, ...] = (),
    legend: bool = False,
) -> None:
    """One column of the table `suggested_period`. `guides` are levels to draw dotted."""
    style = "default" if column.startswith("tank:") else "steps-post"
    width = 1.2 if len(course) < 600 else 0.7
    for name, colour in (("today", MUTED), ("suggested", PALETTE[0])):
        rows = course[course["network"] == name]
        (line,) = axes.plot(rows["hour"] + start_clock_h, rows[column], drawstyle=style)
        line.set(color=colour, linewidth=width, label=name.capitalize())
    for level in guides:
        axes.axhline(level, color=ALERT, linewidth=0.7, linestyle=":")
    axes.set_title(f"{title} ({unit.name})")
    show_in(axes.yaxis, unit)
    _clock_axis(axes, start_clock_h, start_clock_h + course["hour"].max(), ticks)
    if legend:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderaxespad=0)


def draw_schedule(axes: Axes, rows: pd.DataFrame, start_clock_h: float | None, unit: Unit) -> None:
    """One PRV's settings, marked by its state. With no start, its hours are those of every day."""
    rows, colour = rows.sort_values("hour"), PALETTE[0]
    hour, setting = rows["hour"].to_numpy() + (start_clock_h or 0), rows["setting_m"].to_numpy()
    edges, levels = hour, setting
    if start_clock_h is None:
        edges, levels = np.r_[0, hour, 24], np.r_[setting[-1], setting, setting[-1]]
    axes.step(edges, levels, where="post", color=colour)
    for state, marker, edge, face in (
        ("active", "o", colour, colour),
        ("open", "o", colour, "white"),
        ("closed", "X", ALERT, ALERT),
    ):
        shown = (rows["state"] == state).to_numpy()
        (marks,) = axes.plot(hour[shown], setting[shown], marker, mec=edge, mfc=face, ms=3.6)
        marks.set(markeredgewidth=0.7, clip_on=False, in_layout=False)
    low, high = axes.get_ylim()
    margin = max(0.0, 1 - (high - low) / 2)
    axes.set_ylim(low - margin, high + margin)
    axes.set_title(shortened(rows["candidate"].iloc[0]))
    show_in(axes.yaxis, unit, "Setting", 5)
    _clock_axis(axes, edges[0], edges[-1], 4)


def _clock_axis(axes: Axes, first_h: float, last_h: float, most: int) -> None:
    """Hours count from the midnight before the run starts."""
    step = next((each for each in _TICK_STEPS_H if (last_h - first_h) / each <= most), 4380)
    ticks = np.arange(np.ceil(first_h / step), np.floor(last_h / step) + 1) * step
    days = [f"Day {hour // 24 + 1:.0f}" for hour in ticks]
    clock = [f"{hour % 24 // 1:02.0f}:{hour % 1 * 60:02.0f}" for hour in ticks]
    if step < 24 and last_h - first_h > 24:
        clock = [f"{c}\n{d}" if c == "00:00" else c for c, d in zip(clock, days, strict=True)]
    axes.set_xticks(ticks, days if step >= 24 else clock)
    axes.set_xlim(first_h, last_h)
