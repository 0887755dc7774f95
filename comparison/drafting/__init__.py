"""Drafts a case for a user's network: `compare init`."""

import math
import os
from pathlib import Path
from typing import Literal

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.existing_prvs import add_existing_prvs
from comparison.drafting.new_pipes import add_new_pipes
from comparison.drafting.prv_sites import add_prv_sites
from comparison.drafting.snapshots import start_snapshots
from comparison.drafting.whole_period import (
    NoWholePeriod,
    OneState,
    Schedule,
    set_schedule,
    start_whole_period,
)
from comparison.drafting.writer import case_text
from scenarios.case import Case, Limits, NetworkSource, Time
from scenarios.epanet.inp import InpFile, parse_inp
from scenarios.errors import InputError
from scenarios.files.capacity import read_bytes
from scenarios.files.storage import write_atomically

__all__ = ["draft_case"]

Control = Schedule | Literal["snapshots"]

# The limits of Cunha, Marques & Creaco (2025) for Pescara.
DEFAULT_MIN_PRESSURE_M, DEFAULT_MAX_VELOCITY_M_S = 10.0, 3.0


def draft_case(
    network: Path,
    out: Path,
    *,
    min_pressure_m: float | None = None,
    max_velocity_m_s: float | None = None,
    control: Control | None = None,
    overwrite: bool = False,
    progress: Progress = lambda fraction, message: None,
) -> list[str]:
    """Write a commented case that runs as written. Returns notes.

    With no `control` it has fixed outlets, or held hours if today's run cannot be judged.
    """
    limits = _limits(min_pressure_m, max_velocity_m_s)
    data = read_bytes(network)
    _check_target(network, out, overwrite)
    progress(0.0, "running today's network")
    source, time = NetworkSource(file=_reference(network, out)), Time(hours=(0,))
    case = Case(format=1, name=network.stem, network=source, time=time, limits=limits)
    draft = _start(parse_inp(data, network.name), data, case, control)
    progress(0.1, "trying the network's own PRVs")
    add_existing_prvs(draft)
    progress(0.15, "trying new pipes")
    add_new_pipes(draft)
    add_prv_sites(draft, lambda done, message: progress(0.25 + 0.75 * done, message))
    if draft.is_scheduled and control != "snapshots":
        set_schedule(draft, control or "fixed")
    if not draft.case.prvs and not draft.case.new_pipes:
        draft.notes.append(
            "No valve or pipe would help within the limits; add your own candidates."
        )
    try:
        write_atomically(out, case_text(draft))
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}); choose another.") from None
    return draft.notes


def _start(inp: InpFile, data: bytes, case: Case, control: Control | None) -> Draft:
    if control == "snapshots":
        return start_snapshots(inp, data, case, one_state=False)
    try:
        return start_whole_period(inp, data, case)
    except OneState:
        return start_snapshots(inp, data, case, one_state=True)
    except NoWholePeriod as fault:
        if control:
            raise InputError(
                f"{inp.label}: in today's run, {fault}; mend the network, or draft a few held "
                "hours with --control snapshots."
            ) from None
        draft = start_snapshots(inp, data, case, one_state=False)
        draft.notes.insert(
            0,
            f"The whole period cannot be judged, so this case has only a few held hours. In "
            f"today's run, {fault}. Mend that, and draft again.",
        )
        return draft


def _limits(min_pressure_m: float | None, max_velocity_m_s: float | None) -> Limits:
    pressure = DEFAULT_MIN_PRESSURE_M if min_pressure_m is None else min_pressure_m
    velocity = DEFAULT_MAX_VELOCITY_M_S if max_velocity_m_s is None else max_velocity_m_s
    if not 0 <= pressure < math.inf:
        raise InputError(f"The minimum pressure is {pressure:g} m; give 0 or more.")
    if not 0 < velocity < math.inf:
        raise InputError(f"The maximum velocity is {velocity:g} m/s; give more than 0.")
    return Limits(min_pressure_m=pressure, min_pressure_no_demand_m=0.0, max_velocity_m_s=velocity)


def _check_target(network: Path, out: Path, overwrite: bool) -> None:
    if out.is_dir() or out.suffix.lower() == ".inp" or (out.exists() and out.samefile(network)):
        raise InputError(f"{out}: a case cannot be saved there; give a file name ending in .toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out}: already exists; choose another name, or add --overwrite.")


def _reference(network: Path, out: Path) -> str:
    """Relative, so that the case and its network can be moved together."""
    path = network.parent.resolve() / network.name
    try:
        return Path(os.path.relpath(path, out.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
