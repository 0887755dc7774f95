"""What the two methods build at the same AZP: sections 4.1.3 and 4.2.2 of the paper."""

import numpy as np
import pandas as pd

from comparison.analysis.designs import design_use, designs_in
from comparison.reproduce.published import CREDIT, PAIRED_USE
from comparison.reproduce.study import Study
from reports.document import Table


def pairs_table(study: Study, label: str) -> Table:
    headings = {
        "segment": "Segment",
        "sbb_azp_m": "sBB AZP (m)",
        "sbb_resilience": "sBB Ir",
        "sbb_feasible": "sBB feasible",
        "mosa_azp_m": "MOSA-GR AZP (m)",
        "mosa_resilience": "MOSA-GR Ir",
        "choices_differing": "Choices that differ",
        "differences": "sBB / MOSA-GR",
    }
    frame = study.pairs.rename(
        columns=lambda name: name.replace("first_", "sbb_").replace("second_", "mosa_")
    )
    same = (frame["choices_differing"] == 0).sum()
    caption = (
        f"{study.paper.title}: each sBB solution beside the MOSA-GR solution nearest in AZP, as "
        f"EPANET scores them. Pairs with the same choices: {same} of {len(frame)}."
    )
    formats = {name: ".3f" if "azp" in name else ".4f" for name in list(headings)[1:6]}
    return Table(caption, frame[list(headings)], headings, formats, label)


def use_by_segment_table(study: Study, label: str) -> Table:
    """Pairs count in the segment of their sBB solution, so both methods have the same numbers."""
    partners = study.partners.assign(azp_m=study.pairs["first_azp_m"].to_numpy())
    sbb, mosa = (design_use(study.problem, rows, study.edges) for rows in (study.sbb, partners))
    headings = {"candidate": "Candidate", "choice": "Choice"}
    frame = sbb.loc[sbb["segment"] == 1, list(headings)].reset_index(drop=True)
    for segment in range(1, len(study.edges)):
        for key, name, use in (("sbb", "sBB", sbb), ("mosa", "MOSA-GR", mosa)):
            frame[f"{key}_{segment}"] = use.loc[use["segment"] == segment, "count"].to_numpy()
            headings[f"{key}_{segment}"] = f"{name} {segment}"
    sizes = [str((study.pairs["segment"] == s).sum()) for s in range(1, len(study.edges))]
    caption = (
        f"{study.paper.title}: how many paired solutions make each choice, in segments 1 (lowest "
        f"AZP) to 4, which hold {', '.join(sizes)} pairs. Choices that none makes are left out."
    )
    return Table(caption, frame[frame.iloc[:, 2:].any(axis=1)], headings, label=label)


def totals_table(study: Study, label: str) -> Table:
    sizes = sorted({size for pipe in study.problem.new_pipes for size in pipe.diameters_mm})
    counts = {}
    for method, rows in (("sbb", study.sbb), ("mosa", study.partners)):
        designs = designs_in(study.problem, rows)
        counts[method] = {
            "paired solutions": len(designs),
            **{f"pipes of {size:g} mm": (designs.diameter_mm == size).sum() for size in sizes},
            "PRVs installed": designs.installed.sum(),
        }
    published = {"paired solutions": (study.paper.sbb_solutions,) * 2} | PAIRED_USE
    frame = pd.DataFrame(counts).rename_axis("item").reset_index()
    frame[["published_sbb", "published_mosa"]] = [
        published.get(item, (np.nan, np.nan)) for item in frame["item"]
    ]
    titles = ("Item", "sBB", "MOSA-GR", "Published sBB", "Published MOSA-GR")
    caption = f"{study.paper.title}: what the paired solutions use in all. {CREDIT}"
    return Table(caption, frame, dict(zip(frame, titles, strict=True)), label=label)


def valve_states_table(study: Study, label: str) -> Table:
    headings = {"sbb_azp_m": "sBB AZP (m)"}
    frame = pd.DataFrame({"sbb_azp_m": study.pairs["first_azp_m"]})
    own = study.sbb.set_index("id").loc[study.pairs["first_id"]]
    names = np.array([valve.id for valve in study.problem.boundary_valves], dtype=object)
    for key, method, rows in (("sbb", "sBB", own), ("mosa", "MOSA-GR", study.partners)):
        designs = designs_in(study.problem, rows)
        frame[f"{key}_open"] = [", ".join(names[state]) or "none" for state in designs.is_open]
        headings[f"{key}_open"] = f"{method}: open valves"
        for end, pick in (("lowest", np.fmin), ("highest", np.fmax)):
            frame[f"{key}_{end}_m"] = pick.reduce(designs.setting_m, axis=(1, 2), initial=np.nan)
            headings[f"{key}_{end}_m"] = f"{method}: {end} setting (m)"
    caption = (
        f"{study.paper.title}: the open boundary valves of each pair, and the range of its PRV "
        "settings. The paper finds the same valves open in 19 of its 37 pairs, mostly at high AZP."
    )
    return Table(caption, frame, headings, dict.fromkeys(headings, ".2f"), label)
