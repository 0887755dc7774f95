"""The suggested solution through time: its valve settings, and its course against today's."""

from collections.abc import Iterator
from functools import partial

from reports.document import Block, Table, Text
from reports.figures.charts import chart, shortened
from reports.figures.period_plots import draw_course, draw_schedule
from reports.folder import Folder
from scenarios.times import HOUR_S, hours_never_run, step_label

MAX_SCHEDULE_PANELS = 9
MAX_HOURS_ACROSS = 8
TANKS_IN_A_FIGURE = 12


def valve_settings(folder: Folder) -> Iterator[Block]:
    problem, schedule = folder.problem, folder.tables["suggested_schedule"]
    if schedule.empty:
        return
    valves = [rows for _, rows in schedule.groupby("candidate", sort=False)]
    steps, pressure = problem.step_count, folder.units.pressure
    if (
        steps > (1 if problem.is_scheduled else MAX_HOURS_ACROSS)
        and len(valves) <= MAX_SCHEDULE_PANELS
    ):
        start_h = None if problem.is_scheduled else problem.original.start_clock_s / HOUR_S
        caption = (
            "PRV settings by clock time. Dots: regulating. Rings: fully open. Crosses: closed."
        )
        painters = [
            partial(draw_schedule, rows=rows, start_clock_h=start_h, unit=pressure)
            for rows in valves
        ]
        yield chart("suggested-schedule", caption, *painters, height_in=1.7, columns=3)
    remarks = schedule["state"].map({"open": " (open)", "closed": " (closed)"}).fillna("")
    labels = {hour: step_label(problem, n).capitalize() for n, hour in enumerate(problem.hours)}
    cells = schedule.assign(
        cell=schedule["setting_m"].map(pressure.number) + remarks, hour=schedule["hour"].map(labels)
    )
    grid = cells.pivot_table("cell", "candidate", "hour", aggfunc="first", sort=False)
    grid = grid.T if steps > MAX_HOURS_ACROSS else grid
    unrun = hours_never_run(problem)
    # The first column has no name, which no PRV's ID can equal.
    yield Table(
        f"PRV settings of the suggested solution, as the pressure just downstream "
        f"({pressure.name}), rounded. A valve regulates unless marked as fully open or closed."
        + f" No setting is checked from {unrun}, which is never run."
        * bool(unrun),
        grid.rename_axis(index="").reset_index(),
    )


def through_the_period(folder: Folder) -> Iterator[Block]:
    course, network = folder.tables.get("suggested_period"), folder.problem.original
    if course is None:
        return
    yield Text(
        "These are EPANET's own runs of today's network and of the exported solution, with tanks, "
        f"controls and rules acting, at full demand. {folder.summary.whole_period}"
    )
    paint = partial(draw_course, course=course, start_clock_h=network.start_clock_s / HOUR_S)
    limit_m, pressure = folder.problem.case.limits.min_pressure_m, folder.units.pressure
    own = " Some junctions have limits of their own." * bool(
        folder.problem.case.limits.junction_min_pressure_m
    )
    yield chart(
        "period-pressure",
        f"Pressure by clock time. Dotted: the minimum of {pressure.brief(limit_m)}.{own}",
        partial(paint, column="azp_m", title="AZP", unit=pressure, legend=True),
        partial(
            paint,
            column="lowest_pressure_m",
            title="Lowest pressure at a junction with demand",
            unit=pressure,
            guides=(limit_m,),
        ),
        height_in=1.9,
        columns=1,
    )
    tanks = [network.nodes[tank] for tank in network.tanks]
    for first in range(0, len(tanks), TANKS_IN_A_FIGURE):
        painters = [
            partial(
                paint,
                column=f"tank:{tank.id}",
                title=f"Tank {shortened(tank.id)}",
                unit=folder.units.length,
                guides=tank.level_range_m,
                ticks=8 if len(tanks) == 1 else 4,
                legend=not place,
            )
            for place, tank in enumerate(tanks[first : first + TANKS_IN_A_FIGURE])
        ]
        name = "period-tanks" + f"-{first // TANKS_IN_A_FIGURE + 1}" * (first > 0)
        caption = "Tank levels by clock time. Dotted lines are empty and full."
        yield chart(name, caption, *painters, height_in=1.9 if len(painters) < 3 else 1.4)
