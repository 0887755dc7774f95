"""The commands that read or write one file of the user's."""

import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from comparison.cli.common import (
    CaseName,
    DataDir,
    Overwrite,
    RunFolder,
    Units,
    long_work,
    show,
    tell,
)
from comparison.terminal.text import printable, quoted
from scenarios.errors import InputError

_MOST_REASONS = 10


class Control(StrEnum):
    FIXED = "fixed"
    DAY_NIGHT = "day-night"
    HOURLY = "hourly"
    SNAPSHOTS = "snapshots"


def evaluate(
    designs: Annotated[Path, Argument(metavar="DESIGNS.csv", help="A row for each design.")],
    case: CaseName = None,
    units: Units = None,
    data_dir: DataDir = None,
) -> None:
    """Score designs in EPANET. Writes CSV to standard output, in the columns of solutions.csv."""
    from comparison.design_table import read_designs, score_designs
    from comparison.runner.forecast import verdicts_forecast
    from scenarios.capacity import read_bytes
    from scenarios.files.storage import csv_text
    from scenarios.judging.diagnosis import why_infeasible
    from scenarios.loading import load_problem

    problem = load_problem("demo" if case is None else case, data_dir)
    with long_work("evaluate") as display:
        data = read_bytes(designs)
        rows = sum(bool(line.strip()) for line in data.splitlines()[1:])
        for line in verdicts_forecast(problem, rows):  # reading them solves today's fires
            display.say(line)
        table = read_designs(problem, data, str(designs))
        for note in (*problem.notes, *table.notes):
            display.say(f"Note: {note}")
        scores = score_designs(problem, table)
        infeasible = scores.index[~scores["feasible"]]
        reasons = {
            row: why_infeasible(problem, table.designs[row]) for row in infeasible[:_MOST_REASONS]
        }
    text = csv_text(scores)
    sys.stdout.buffer.write((printable(text) if sys.stdout.isatty() else text).encode())
    sys.stdout.flush()
    for row, reason in reasons.items():
        tell(f"Design {scores['id'][row]}: {reason}")
    if len(infeasible) > _MOST_REASONS:
        tell(f"{len(infeasible) - _MOST_REASONS:,} more designs are infeasible.")


def export(
    folder: RunFolder,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.inp", help="The file to write.")],
    solution: Annotated[str | None, Option(metavar="ID", help="An id in solutions.csv.")] = None,
    min_resilience: Annotated[
        float | None,
        Option(metavar="X", help="Take the lowest feasible AZP at this resilience or above."),
    ] = None,
    units: Units = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the network with one solution in place, and check it over the extended period."""
    from comparison.exporting import by_id, by_resilience_floor, export_solution
    from comparison.runner.forecast import description_forecast
    from comparison.storage.run_folder import open_run

    if solution is not None and min_resilience is None:
        run = open_run(folder)
        row = by_id(run, solution)
    elif min_resilience is not None and solution is None:
        run = open_run(folder)
        row = by_resilience_floor(run, min_resilience)
    else:
        raise InputError("export: give either --solution ID or --min-resilience X.")
    with long_work("export") as display:
        for line in description_forecast(run.problem):
            display.say(line)
        description, warnings = export_solution(run, row, out, overwrite=overwrite)
    show("\n".join(description))
    for warning in warnings:
        tell(f"Warning: {warning}")


def init(
    network: Annotated[Path, Argument(metavar="NETWORK.inp", help="An EPANET input file.")],
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="CASE.toml", help="Default: the network's name, here."),
    ] = None,
    min_pressure: Annotated[
        str | None,
        Option(
            metavar="PRESSURE",
            help="The minimum where there is demand: metres, or with a unit, as in 35psi or 2bar.",
        ),
    ] = None,
    max_pressure: Annotated[
        str | None, Option(metavar="PRESSURE", help="The maximum where there is demand, likewise.")
    ] = None,
    max_velocity: Annotated[
        str | None,
        Option(metavar="VELOCITY", help="The maximum in pipes: m/s, or with a unit, as in 8ft/s."),
    ] = None,
    valves: Annotated[
        int | None,
        Option(metavar="K", help="Seek the best sites for 1, 2, ... K new PRVs, and allow K."),
    ] = None,
    closures: Annotated[
        int | None,
        Option(metavar="N", help="Seek pressure zones, made by shutting up to N pipes or valves."),
    ] = None,
    keep_open: Annotated[
        str | None,
        Option(
            metavar="DIAMETER|FILE",
            help="Mains that no zone may shut: all this wide or wider (mm, or as in 12in), or a "
            "file of IDs.",
        ),
    ] = None,
    pipes: Annotated[
        int | None, Option(metavar="N", help="Propose up to N new pipes. Default: 3.")
    ] = None,
    fire_flow: Annotated[
        str | None,
        Option(
            metavar="FLOW",
            help="A fire that each junction with demand must supply: L/s, or as in 1000gpm.",
        ),
    ] = None,
    fire_pressure: Annotated[
        str | None, Option(metavar="PRESSURE", help="The minimum in a fire. Default: 20psi.")
    ] = None,
    fire_override: Annotated[
        bool, Option("--fire-override", help="Let each PRV open wide when a fire draws through it.")
    ] = False,
    demand_factor: Annotated[
        float | None,
        Option(metavar="F", help="Designs must also hold with every demand times this, as 1.2."),
    ] = None,
    control: Annotated[
        Control | None,
        Option(
            case_sensitive=False,
            help="When PRV settings may change: never, twice a day or every hour, judged over the "
            "whole period; or at a few held hours. Default: fixed.",
        ),
    ] = None,
    units: Units = None,
    overwrite: Overwrite = False,
) -> None:
    """Draft a commented case file for your own network."""
    from comparison.drafting import draft_case

    out = out or Path(f"{network.stem}.toml")
    with long_work("init") as display:
        notes = draft_case(
            network,
            out,
            min_pressure_m=min_pressure,
            max_pressure_m=max_pressure,
            max_velocity_m_s=max_velocity,
            fire_flow_l_s=fire_flow,
            fire_pressure_m=fire_pressure,
            fire_override=fire_override,
            demand_factor=demand_factor,
            valves=valves,
            pipes=pipes,
            closures=closures,
            keep_open=keep_open,
            control=control.value if control else None,
            overwrite=overwrite,
            progress=partial(display.update, "init"),
            foretell=display.say,
        )
    show("\n".join([*notes, f"Wrote {out}. Read it, then: compare run --case {quoted(out)}"]))
