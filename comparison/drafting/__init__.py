"""Drafts a case for a user's network: `compare init`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.existing_prvs import add_existing_prvs
from comparison.drafting.keep_open import kept_open
from comparison.drafting.new_pipes import USUAL_PIPES, add_new_pipes
from comparison.drafting.request import USUAL_VALVES, Control, Request
from comparison.drafting.snapshots import start_snapshots
from comparison.drafting.whole_period import (
    NoWholePeriod,
    OneState,
    set_schedule,
    start_whole_period,
)
from comparison.drafting.writer import case_text
from comparison.runner.forecast import verdicts_forecast
from scenarios.capacity import read_bytes
from scenarios.case import Case, NetworkSource, Time
from scenarios.epanet.inp import InpFile
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.reader import read_network
from scenarios.errors import InputError
from scenarios.files.storage import write_atomically
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.fire_limit import fire_notes


def draft_case(
    network: Path,
    out: Path,
    *,
    overwrite: bool = False,
    progress: Progress = lambda fraction, message: None,
    foretell: Callable[[str], object] = str,
    **asked: Any,
) -> list[str]:
    """Write a commented case that runs as written. Returns notes.

    `asked` are the fields of a `Request`. `foretell` is told of long work before it begins.
    """
    request = Request(**asked)
    data = read_bytes(network)
    check_target(network, out, overwrite)
    text, notes = draft_text(data, reference(network, out), request, progress, foretell)
    save(out, text)
    return notes


def draft_text(
    data: bytes,
    file: str,
    request: Request,
    progress: Progress,
    foretell: Callable[[str], object] = str,
) -> tuple[str, list[str]]:
    """The case for a network's text, which it knows as `file`, and notes. It touches no file."""
    progress(0.0, "running today's network")
    inp = parse_inp(data, Path(file).name)
    needs_fluid = any(amount.is_force for amount in request.amounts().values())
    gravity = read_network(inp, [0])[0].units.specific_gravity if needs_fluid else 1.0
    limits, fire = request.limits_and_fire(gravity)
    source, time = NetworkSource(file=file), Time(hours=(0,))
    case = Case(format=1, name=Path(file).stem, network=source, time=time, limits=limits)
    draft = _start(inp, data, case, request.control)
    if draft.units.name != "si":
        draft.notes += [
            f"{option} has no unit, so it is taken as {amount}, which is "
            f"{getattr(draft.units, amount.kind)(amount.number)}."
            for option, amount in request.bare_numbers().items()
        ]
    draft.kept_open = kept_open(request.keep_open, draft.network, inp.label)
    if request.keep_open is not None:
        draft.notes.append(f"Links that no zone may shut: {len(draft.kept_open):,}.")
    progress(0.1, "trying the network's own PRVs")
    add_existing_prvs(draft)
    if pipes := USUAL_PIPES if request.pipes is None else request.pipes:
        progress(0.15, "trying new pipes")
        add_new_pipes(draft, pipes)
    valves = USUAL_VALVES if request.valves is None and request.closures else request.valves
    caps = {"max_new_valves": valves, "max_closed_valves": request.closures}
    limits = draft.case.limits.model_copy(update=caps)
    draft.case = draft.case.model_copy(
        update={"limits": limits, "fire": fire, "conditions": request.conditions()}
    )
    if request.fire_override:
        prvs = tuple(prv.model_copy(update={"fire_override": True}) for prv in draft.case.prvs)
        draft.case, draft.has_overrides = draft.case.model_copy(update={"prvs": prvs}), True
    for line in verdicts_forecast(
        draft.problem(), 0 if valves == 0 else 3, 3 * (1 + (valves or 0))
    ):
        foretell(line)
    if valves != 0 or (request.closures and draft.case.prvs):
        _add_sites(draft, valves, lambda done, text: progress(0.25 + 0.75 * done, text))
    if draft.is_scheduled and request.control != "snapshots":
        set_schedule(draft, request.control or "fixed")
    draft.notes += contingency_notes(draft.problem()) + fire_notes(draft.problem())
    if not draft.case.prvs and not draft.case.new_pipes:
        asked = request.valves != 0 and pipes
        why = "No valve or pipe would help within the limits" if asked else "Nothing is proposed"
        draft.notes.append(f"{why}; add your own candidates.")
    return case_text(draft, request.amounts()), draft.notes


def _add_sites(draft: Draft, valves: int | None, progress: Progress) -> None:
    from comparison.drafting import proposals, sites  # slow to import

    add = proposals.add_the_best if valves is None else proposals.add_every_count
    add(draft, sites.find_sites(draft, valves, progress))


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


def check_target(network: Path, out: Path, overwrite: bool) -> None:
    if out.is_dir() or out.suffix.lower() == ".inp" or (out.exists() and out.samefile(network)):
        raise InputError(f"{out}: a case cannot be saved there; give a file name ending in .toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out}: already exists; choose another name, or add --overwrite.")


def reference(network: Path, out: Path) -> str:
    """Relative, so that the case and its network can be moved together."""
    path = network.parent.resolve() / network.name
    try:
        return Path(os.path.relpath(path, out.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def save(out: Path, content: str | bytes) -> None:
    try:
        write_atomically(out, content)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}); choose another.") from None
