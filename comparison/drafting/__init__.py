"""Drafts a case for a user's network: `compare init`."""

import math
from pathlib import Path

from comparison.drafting.baseline import start_draft
from comparison.drafting.existing_prvs import add_existing_prvs
from comparison.drafting.new_pipes import add_new_pipes
from comparison.drafting.prv_sites import add_prv_sites
from comparison.drafting.writer import case_text
from scenarios.case import Limits
from scenarios.epanet.inp import parse_inp
from scenarios.errors import InputError
from scenarios.files.capacity import read_bytes
from scenarios.files.storage import write_atomically

__all__ = ["draft_case"]

# The limits of Cunha, Marques & Creaco (2025) for Pescara.
DEFAULT_MIN_PRESSURE_M, DEFAULT_MAX_VELOCITY_M_S = 10.0, 3.0


def draft_case(
    network: Path,
    out: Path,
    *,
    min_pressure_m: float | None = None,
    max_velocity_m_s: float | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write a commented case in which today's network is a feasible design. Returns notes."""
    limits = _limits(min_pressure_m, max_velocity_m_s)
    inp = parse_inp(read_bytes(network), network.name)
    _check_target(network, out, overwrite)
    draft = start_draft(inp, network.stem, _reference(network, out), limits)
    add_existing_prvs(draft)
    add_new_pipes(draft)
    add_prv_sites(draft)
    if not draft.case.prvs and not draft.case.new_pipes:
        draft.notes.append(
            "No valve or pipe would help within the limits; add your own candidates."
        )
    try:
        write_atomically(out, case_text(draft))
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}); choose another.") from None
    return draft.notes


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
    """Relative if the network is in the case's folder or below, so that the two move together."""
    path, folder = network.parent.resolve() / network.name, out.parent.resolve()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
