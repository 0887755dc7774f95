"""The decision on one page: today, the works, the saving, and the checks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from comparison.analysis.against_today import Period
from comparison.analysis.checks import checks_passed, exceptions
from comparison.analysis.fire_flow import fire_flow
from comparison.analysis.leak_model import leak_model, todays_leakage
from comparison.analysis.savings import EXPONENTS, outlet_change, uncosted
from comparison.analysis.stress.words import stress_in_brief
from comparison.analysis.zones.words import closure_warnings, zones_in_brief
from reports.analysis_files import Today
from reports.document import KeyFigure, percent_up, rounded
from reports.sections.valves import CAVITATION_RATIO, settings_by_clock, size_in_brief
from scenarios.arrays import Bools
from scenarios.designs import Designs
from scenarios.exporting.works import Work, WorkKind, works
from scenarios.judging.period_verdict import PeriodVerdict
from scenarios.judging.tidying import closures
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of
from scenarios.simulation.leaks import emitter_junctions, emitters_are_leaks, leakage_exponent
from scenarios.wording import counted, first_few, listed

_NAMED = 6  # works of one kind; more are counted, and left to the table of works
_SETTINGS_GIVEN = 3  # for a valve; more are left to its sheet
# The kinds of work that are listed together. Any other is given in its own sentence.
_WORKS = {
    WorkKind.NEW_PRV: ("Install", "PRV"),
    WorkKind.RESET_PRV: ("Reset", "existing PRV"),
    WorkKind.NEW_PIPE: ("Lay", "pipe"),
    WorkKind.OPEN_VALVE: ("Open", "boundary valve"),
    WorkKind.CLOSE_VALVE: ("Close", "boundary valve"),
    WorkKind.REMOVE_CONTROLS: ("Take out the controls and rule actions on", "link"),
}


@dataclass(frozen=True, eq=False)
class DecisionSummary:
    """For the suggested solution. `tables` are the analysis's."""

    problem: Problem
    design: Designs
    tables: dict[str, pd.DataFrame]
    today: Today | None
    period: Period | None
    doubts: list[str]  # from a longer run than the case judges
    standing: list[str]  # on tanks that stop turning over
    idle: list[str]  # the IDs of works that it does as well without

    def facts(self) -> list[tuple[str, str]]:
        """The rows of the first page, in order."""
        facts = {
            "Today": self._today(),
            "The works": self._works(),
            "Zones": zones_in_brief(self.problem, self.tables),
            "Valve sizes": self._sizes(),
            "The result": self._result(),
            "The saving": self.saving,
            "How many valves": self._counts(),
            "Checks passed": self._checks(),
            "Fire flow": fire_flow(self.problem, self.tables),
            "On a bad day": stress_in_brief(self.tables),
            "To look into": " ".join(
                [
                    *self.doubts,
                    *closure_warnings(self.tables),
                    *self._valve_doubts(),
                    *self._quicker(),
                ]
            ),
        }
        return [(label, text) for label, text in facts.items() if text]

    def key_figures(self) -> list[KeyFigure]:
        row, saved, units = self._row, self._saved, self._units
        against = f", from {units.pressure(self.today.azp_m, 1)} today" if self.today else ""
        if np.isfinite(whole_m := row.get("period_azp_m", np.nan)):
            against += f"{self._at_the_hours}; {units.pressure(whole_m, 1)} over the whole period"
        figures = [KeyFigure(units.pressure(row["azp_m"], 1), f"average zone pressure{against}")]
        if np.isfinite(saved["leakage_change"]):
            meaning = "leakage, estimated" + " over part of the run" * bool(self._left_out)
            figures.append(KeyFigure(f"{saved['leakage_change']:+z.1%}", meaning))
        if saved["money_year"] > 0:
            figures.append(KeyFigure(self._money(saved["money_year"]), "saved a year, estimated"))
        elif saved["water_m3_year"] > 0:
            water = self._water(saved["water_m3_year"])
            figures.append(KeyFigure(water, "saved a year, estimated"))
        if 0 < saved["payback_years"] < np.inf:
            figures.append(KeyFigure(_years(saved["payback_years"]), "to pay for the works"))
        else:
            built = [counted(len(self._new_prvs), "new PRV"), counted(len(self._pipes), "new pipe")]
            if shut := len(self.tables.get("closures", ())):
                built.insert(1, counted(shut, "closure"))
            figures.append(KeyFigure(built[0], f"and {listed(built[1:])}"))
        return figures

    @cached_property
    def saving(self) -> str:
        problem, saved = self.problem, self._saved
        if not np.isfinite(change := saved["leakage_change"]):
            return "It cannot be estimated, as today's network has no leakage to set it against."
        text = f"Leakage {'falls' if change <= 0 else 'rises'} by an estimated {abs(change):.1%}"
        if np.isfinite(water_m3 := saved["water_m3_year"]):
            text += f", or {self._water(abs(water_m3))} a year"
        if np.isfinite(money := saved["money_year"]):
            text += f", worth {self._money(abs(money))}"
        text += f". {self._left_out}".rstrip()
        if self._left_out and np.isfinite(water_m3):
            text += " No water is counted as saved in those times."
        if (cost := saved["capital_cost"]) > 0:
            text += f" The works cost {self._money(cost, exact=True)}"
            if np.isinf(years := saved["payback_years"]):
                text += ", and leakage never pays for them"
            elif years > 0:
                text += f", and pay back in {_years(years)}"
            text += "."
        elif cost == 0:
            text += " There is no capital cost to pay back."
        if len(emitter_junctions(problem.original)):
            text += f" {leak_model(problem)}"
        if np.isfinite(outlets := outlet_change(problem, self.design)):
            text += f" Their own flow changes by {outlets:+z.1%}."
        if not emitters_are_leaks(problem.case, problem.original):
            text += (
                f" For leakage exponents from {EXPONENTS[0]} to {EXPONENTS[1]}, {self._spread()}."
            )
        missing = ["leakage.today_m3_day"] * bool(np.isnan(water_m3))
        wanted = ["water saved"] * bool(missing)
        missing += ["leakage.cost_per_m3"] * (problem.case.leakage.cost_per_m3 is None)
        wanted += ["money saved"] * bool(missing)
        if missing := missing + uncosted(problem, self.design):
            wanted += ["payback"] * bool(cost != 0)
            text += f" For the {listed(wanted)}, the case needs {first_few(missing, 8)}."
        return text

    def _spread(self) -> str:
        saved = self._saved
        ends = self.tables["savings"].set_index("exponent").loc[list(EXPONENTS)]
        spread = "leakage changes by {:+z.1%} to {:+z.1%}".format(*ends["leakage_change"])
        if np.isfinite(saved["money_year"]):
            spread = "it saves {} to {} a year".format(*map(self._money, ends["money_year"]))
        elif np.isfinite(saved["water_m3_year"]):
            spread = "it saves {} to {} a year".format(*map(self._water, ends["water_m3_year"]))
        if 0 < saved["payback_years"] < np.inf:
            soonest, latest = map(_years, sorted(ends["payback_years"]))
            spread += f", and pays back in {soonest.removesuffix(' years')} to {latest}"
        return spread

    @cached_property
    def _outcome(self) -> PeriodVerdict | None:
        return self.period.outcome_of(self.design) if self.period else None

    @property
    def _left_out(self) -> str:
        return self.period.left_out(self._outcome) if self.period and self._outcome else ""

    @property
    def _units(self) -> UnitSystem:
        return units_of(self.problem.network)

    @property
    def _row(self) -> pd.Series:
        return self.tables["suggested"].iloc[0]

    @property
    def _saved(self) -> pd.Series:
        return self.tables["savings"].set_index("exponent").loc[leakage_exponent(self.problem)]

    @property
    def _new_prvs(self) -> list[int]:
        installed = np.flatnonzero(self.design.installed[0]).tolist()
        return [index for index in installed if self.problem.prvs[index].is_new]

    @property
    def _pipes(self) -> list[int]:
        return np.flatnonzero(self.design.diameter_mm[0]).tolist()

    @cached_property
    def _closures(self) -> Bools:
        return closures(self.problem, self.design)

    def _today(self) -> str:
        if self.today is None:
            return "The network as its file has it has no scores; the findings say why."
        text = (
            f"Average zone pressure (AZP) is {self._units.pressure(self.today.azp_m)}, and "
            f"resilience is {self.today.resilience:.3f}{self._at_the_hours}."
        )
        text = f"{text} {todays_leakage(self.problem)}".rstrip()
        return text + " The network breaks the case's limits." * (not self.today.feasible)

    @property
    def _at_the_hours(self) -> str:
        return " at the case's hours" * bool(self.period and not self.problem.is_scheduled)

    def _works(self) -> str:
        done, sentences = works(self.problem, self.design), []
        for kind, (verb, noun) in _WORKS.items():
            if items := [work for work in done if work.kind == kind]:
                named = listed([self._work(work) for work in items])
                sentences.append(
                    f"{verb} {counted(len(items), noun)}"
                    + (f": {named}." if len(items) <= _NAMED else ".")
                )
        sentences += [work.sentence for work in done if work.kind not in _WORKS]
        duties, flow = self.tables["valve_sheets"], self._units.flow
        if overrides := [
            f"{duty.candidate} over {flow.brief(duty.override_l_s, 3)}"
            for duty in duties.dropna(subset="override_l_s").itertuples()
        ]:
            sentences.append(f"Fit fire overrides that open a PRV wide: {first_few(overrides)}.")
        return " ".join(sentences) or "None."

    def _work(self, work: Work) -> str:
        match work.kind:
            case WorkKind.NEW_PRV:
                return f"{work.id} on pipe {work.link}{self._set(work.index)}"
            case WorkKind.RESET_PRV:
                return work.id + self._set(work.index)
            case WorkKind.NEW_PIPE:
                pipe, units = self.problem.case.new_pipes[work.index], self._units
                return (
                    f"{pipe.id} from {pipe.start} to {pipe.end} ({units.length(pipe.length_m, 0)} "
                    f"of {units.diameter.brief(self.design.diameter_mm[0, work.index])})"
                )
            case WorkKind.REMOVE_CONTROLS:
                return work.link
        return work.id

    def _set(self, prv: int) -> str:
        setting_m = self.design.setting_m[0, prv]
        dry = "; it is always shut, so this is a closure" * bool(self._closures[prv])
        if len(set(setting_m)) > _SETTINGS_GIVEN:
            text = f"{self._units.pressure.between(setting_m.min(), setting_m.max())}, by the clock"
        else:
            text = settings_by_clock(self.problem, setting_m).removesuffix(" at all times")
        return f" ({text}{dry})"

    def _sizes(self) -> str:
        new = [self.problem.prvs[index].id for index in self._new_prvs]
        duties = self.tables["valve_sheets"]
        sizes = [
            f"{duty.candidate}: {size}."
            for duty in duties[duties["candidate"].isin(new)].itertuples()
            if (size := size_in_brief(self.problem, duty))
        ]
        if len(sizes) > _NAMED:
            return "See the valve sheets."
        fires = "With fire flow, and" if self.problem.has_fires else "With no fire flow and"
        return " ".join([*sizes, f"{fires} no margin; see the valve sheets."]) if sizes else ""

    def _counts(self) -> str:
        counts, pressure = self.tables["valve_counts"], self._units.pressure
        if counts.empty:
            is_capped = self.problem.case.limits.max_new_valves is not None
            return (
                "To see what each further valve buys, set max_new_valves in the case's [limits], "
                "or draft it with init --valves K, and run again."
            ) * (not is_capped and any(prv.is_new and prv.optional for prv in self.problem.prvs))
        steps = []
        for row in counts[counts["new_prvs"] > 0].head(_NAMED).itertuples():
            step = pressure(row.azp_m, 1)
            if np.isfinite(row.leakage_change):
                step += f", leakage {row.leakage_change:+z.0%}"
            if 0 < row.payback_years < np.inf:
                step += f", payback {_years(row.payback_years)}"
            step += ", but it fails in a longer run" * (not row.holds)
            is_repeat = (counts["id"][: row.Index] == row.id).any()
            shut = f" and {counted(row.closures, 'closure')}" * (row.closures > 0 and not is_repeat)
            steps.append(f"With {row.new_prvs}{shut}: {'no gain' if is_repeat else step}.")
        steps += ["The table has more."] * bool(len(steps) < (counts["new_prvs"] > 0).sum())
        opening = "The lowest AZP found by number of new PRVs, at any resilience, with no new pipe."
        return " ".join([opening, *steps]) if steps else ""

    def _result(self) -> str:
        row, pressure = self._row, self._units.pressure
        text = (
            f"With solution {row['id']}, AZP is {pressure(row['azp_m'])} and resilience is "
            f"{row['resilience']:.3f}{self._at_the_hours}."
        )
        if np.isfinite(row["gap"]):
            designs = "as resilient" + ", on this schedule," * self.problem.is_scheduled
            text += (
                f" Among the case's candidates, no design {designs} can lower AZP by more than "
                f"{percent_up(row['gap'])}."
            )
        if self.today and row["resilience"] < self.today.resilience - 0.0005:
            text += " Resilience is lower than today, so less is in hand for a burst or a fire."
        if self.period and self._outcome and (self._at_the_hours or self._left_out):
            after_m, before_m = self.period.azps_m(self._outcome)
            times = "the part of the run" if self._left_out else "the whole period,"
            text += (
                f" Over {times} on which the saving rests, AZP goes from {pressure(before_m)} to "
                f"{pressure(after_m)}."
            ) * bool(np.isfinite(after_m))
        return text

    def _checks(self) -> str:
        record = self._outcome.record if self._outcome else None
        passed = checks_passed(self.problem, lasts=not self.doubts)
        return passed + exceptions(self.problem, record, self.standing, self.tables)

    def _valve_doubts(self) -> list[str]:
        duties = self.tables["valve_sheets"].set_index("candidate")
        is_new = duties.index.isin([self.problem.prvs[index].id for index in self._new_prvs])
        doubts = {
            "Risk of cavitation at {}.": duties["cavitation_ratio"] > CAVITATION_RATIO,
            "No water ever passes {}, where a closed valve would do.": self._closures[
                self.design.installed[0]
            ],
            "There is never a drop across {}, which may not be needed.": (
                is_new & (duties["share_open"] > 0) & duties["most_kv"].isna()
            ),
        }
        idle = f"The design does as well without any one of these works: {first_few(self.idle, 8)}."
        return [
            text.format(listed(list(duties.index[of]))) for text, of in doubts.items() if of.any()
        ] + [idle] * bool(self.idle)

    def _quicker(self) -> list[str]:
        """Cost plays no part in the suggestion, so another solution may be the better buy."""
        floors = self.tables["floors"]
        floors = floors[floors["resilience"] >= self._row["resilience"]]
        quicker = floors[
            floors["payback_years"].between(0, 0.8 * self._saved["payback_years"], "neither")
        ]
        return [
            f"Solution {row.id} is at least as resilient and pays back sooner, in "
            f"{_years(row.payback_years)}, at an AZP of {self._units.pressure(row.azp_m)}."
            for row in quicker.sort_values("payback_years").head(1).itertuples()
        ]

    def _water(self, volume_m3: float) -> str:
        return f"{rounded(volume_m3 / self._units.volume.size)} {self._units.volume.name}"

    def _money(self, amount: float, *, exact: bool = False) -> str:
        number = f"{amount:,.0f}" if exact else rounded(amount)
        return f"{number} {self.problem.case.leakage.currency or ''}".strip()


def _years(years: float) -> str:
    if years > 100:
        return "over 100 years"
    return "under 0.1 years" if years < 0.05 else f"{years:,.1f} years"
