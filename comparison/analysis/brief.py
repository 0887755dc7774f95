"""The decision on one page: today, the works, the saving, and the checks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from comparison.analysis.fire_flow import fire_flow
from comparison.analysis.period import Period
from comparison.analysis.savings import EXPONENTS, uncosted
from reports.analysis_files import Today
from reports.document import KeyFigure, percent_up, rounded
from reports.sections.valves import CAVITATION_RATIO, settings_by_clock, size_in_brief
from scenarios.designs import Designs
from scenarios.judging.period import needs_a_week
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of
from scenarios.times import HOUR_S, period_s
from scenarios.wording import counted, listed

_NAMED = 6  # works of one kind; more are only counted
_SETTINGS_GIVEN = 3  # for a valve; more are left to its sheet


@dataclass(frozen=True, eq=False)
class Brief:
    """For the suggested solution. `tables` are the analysis's."""

    problem: Problem
    design: Designs
    tables: dict[str, pd.DataFrame]
    today: Today | None
    period: Period | None
    doubts: list[str]  # from a longer run than the case judges

    def facts(self) -> list[tuple[str, str]]:
        """The rows of the first page, in order."""
        facts = {
            "Today": self._today(),
            "The works": self._works(),
            "Valve sizes": self._sizes(),
            "The result": self._result(),
            "The saving": self.saving(),
            "How many valves": self._counts(),
            "Checks passed": self._checks(),
            "Fire flow": fire_flow(self.problem, self.tables),
            "To look into": " ".join([*self.doubts, *self._valve_doubts(), *self._quicker()]),
        }
        return [(label, text) for label, text in facts.items() if text]

    def key_figures(self) -> list[KeyFigure]:
        row, saved, units = self._row, self._saved, self._units
        against = f", from {units.pressure(self.today.azp_m, 1)} today" if self.today else ""
        if np.isfinite(whole_m := row.get("period_azp_m", np.nan)):
            against += f"{self._at_the_hours}; {units.pressure(whole_m, 1)} over the whole period"
        figures = [KeyFigure(units.pressure(row["azp_m"], 1), f"average zone pressure{against}")]
        if np.isfinite(saved["leakage_change"]):
            figures.append(KeyFigure(f"{saved['leakage_change']:+z.1%}", "leakage, estimated"))
        if saved["money_year"] > 0:
            figures.append(KeyFigure(self._money(saved["money_year"]), "saved a year, estimated"))
        elif saved["water_m3_year"] > 0:
            water = self._water(saved["water_m3_year"])
            figures.append(KeyFigure(water, "saved a year, estimated"))
        if 0 < saved["payback_years"] < np.inf:
            figures.append(KeyFigure(_years(saved["payback_years"]), "to pay for the works"))
        else:
            built = [counted(len(self._new_prvs), "new PRV"), counted(len(self._pipes), "new pipe")]
            figures.append(KeyFigure(built[0], f"and {built[1]}"))
        return figures

    def saving(self) -> str:
        saved, leakage = self._saved, self.problem.case.leakage
        change, ends = saved["leakage_change"], self.tables["savings"].set_index("exponent")
        if not np.isfinite(change):
            return "It cannot be estimated, as today's network has no pressures to set it against."
        ends = ends.loc[list(EXPONENTS)]
        text = f"Leakage {'falls' if change <= 0 else 'rises'} by an estimated {abs(change):.1%}"
        spread = "leakage changes by {:+z.1%} to {:+z.1%}".format(*ends["leakage_change"])
        if np.isfinite(water_m3 := saved["water_m3_year"]):
            text += f", or {self._water(abs(water_m3))} a year"
            spread = "it saves {} to {} a year".format(*map(self._water, ends["water_m3_year"]))
        if np.isfinite(money := saved["money_year"]):
            text += f", worth {self._money(abs(money))}"
            spread = "it saves {} to {} a year".format(*map(self._money, ends["money_year"]))
        text += "."
        if (cost := saved["capital_cost"]) > 0:
            text += f" The works cost {self._money(cost, exact=True)}"
            if np.isinf(years := saved["payback_years"]):
                text += ", and leakage never pays for them"
            elif years > 0:
                text += f", and pay back in {_years(years)}"
                soonest, latest = map(_years, sorted(ends["payback_years"]))
                spread += f", and pays back in {soonest.removesuffix(' years')} to {latest}"
            text += "."
        elif cost == 0:
            text += " There is no capital cost to pay back."
        text += f" For leakage exponents from {EXPONENTS[0]} to {EXPONENTS[1]}, {spread}."
        missing = ["leakage.today_m3_day"] * (leakage.today_m3_day is None)
        missing += ["leakage.cost_per_m3"] * (leakage.cost_per_m3 is None)
        wanted = ["water saved"] * (leakage.today_m3_day is None) + ["money saved"] * bool(missing)
        if missing := missing + uncosted(self.problem, self.design):
            wanted += ["payback"] * bool(cost != 0)
            text += f" For the {listed(wanted)}, the case needs {listed(missing)}."
        return text

    @property
    def _units(self) -> UnitSystem:
        return units_of(self.problem.network)

    @property
    def _row(self) -> pd.Series:
        return self.tables["suggested"].iloc[0]

    @property
    def _saved(self) -> pd.Series:
        return self.tables["savings"].set_index("exponent").loc[self.problem.case.leakage.exponent]

    @property
    def _new_prvs(self) -> list[int]:
        installed = np.flatnonzero(self.design.installed[0]).tolist()
        return [index for index in installed if self.problem.prvs[index].is_new]

    @property
    def _pipes(self) -> list[int]:
        return np.flatnonzero(self.design.diameter_mm[0]).tolist()

    @property
    def _is_dry(self) -> pd.Series:
        """By PRV: no water passes it, even in a fire."""
        duties = self.tables["valve_sheets"].set_index("candidate")
        return (duties["most_flow_l_s"] == 0) & ~(duties["fire_flow_l_s"] > 0)

    def _today(self) -> str:
        if self.today is None:
            return "The network as its file has it has no scores; the findings say why."
        text = (
            f"Average zone pressure (AZP) is {self._units.pressure(self.today.azp_m)}, and "
            f"resilience is {self.today.resilience:.3f}{self._at_the_hours}."
        )
        if leaked_m3 := self.problem.case.leakage.today_m3_day:
            text += f" Leakage is {self._units.volume(leaked_m3)} a day, as the case gives it."
        return text + " The network breaks the case's limits." * (not self.today.feasible)

    @property
    def _at_the_hours(self) -> str:
        return " at the case's hours" * bool(self.period and not self.problem.is_scheduled)

    def _works(self) -> str:
        problem, case, units = self.problem, self.problem.case, self._units
        new = [
            f"{case.prvs[i].id} on pipe {case.prvs[i].pipe}{self._set(i)}" for i in self._new_prvs
        ]
        old = [prv.id + self._set(i) for i, prv in enumerate(problem.prvs) if not prv.is_new]
        pipes = [
            f"{pipe.id} from {pipe.start} to {pipe.end} ({units.length(pipe.length_m, 0)} of "
            f"{units.diameter.brief(self.design.diameter_mm[0, index])})"
            for index, pipe in ((index, case.new_pipes[index]) for index in self._pipes)
        ]
        turned: dict[bool, list[str]] = {True: [], False: []}
        for valve, is_open in zip(problem.boundary_valves, self.design.is_open[0], strict=True):
            if np.any(problem.original.closed[:, valve.link] == is_open) or (
                valve.link in problem.original.controlled_links
            ):
                turned[bool(is_open)].append(valve.id)
        works = [
            f"{verb} {counted(len(items), noun)}"
            + (f": {listed(items)}." if len(items) <= _NAMED else ".")
            for verb, noun, items in (
                ("Install", "PRV", new),
                ("Reset", "existing PRV", old),
                ("Lay", "pipe", pipes),
                ("Open", "boundary valve", turned[True]),
                ("Close", "boundary valve", turned[False]),
            )
            if items
        ]
        return " ".join(works) or "None."

    def _set(self, prv: int) -> str:
        setting_m = self.design.setting_m[0, prv]
        dry = "; it passes no water" * bool(self._is_dry[self.problem.prvs[prv].id])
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
            steps.append(f"With {row.new_prvs}: {'no gain' if is_repeat else step}.")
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
            text += f" No design {designs} can lower AZP by more than {percent_up(row['gap'])}."
        if self.today and row["resilience"] < self.today.resilience - 0.0005:
            text += " Resilience is lower than today, so less is in hand for a burst or a fire."
        if self.period and np.isfinite(row.get("period_azp_m", np.nan)):
            text += (
                " Over the whole period, on which the saving rests, AZP goes from "
                f"{pressure(self.period.today.azp_m)} to {pressure(row['period_azp_m'])}."
            )
        return text

    def _checks(self) -> str:
        problem, limits, units = self.problem, self.problem.case.limits, self._units
        own = limits.junction_min_pressure_m or limits.pipe_max_velocity_m_s
        kept = (
            f"junctions with demand keep {units.pressure.brief(limits.min_pressure_m)}, and pipes "
            f"stay within {units.velocity.brief(limits.max_velocity_m_s)}"
            + ", or within their own limits where the case gives them" * bool(own)
            + "."
        )
        if excluded := len(limits.excluded_junctions):
            kept += f" The case leaves {counted(excluded, 'junction')} unchecked."
        if not problem.is_scheduled:
            return f"In EPANET, at each of the case's hours, {kept}" + (
                " In the file's full extended-period run, no tank drains and no limit is broken, "
                "beyond what happens today."
            ) * bool(self.period and not self.doubts)
        hours = period_s(problem) / HOUR_S
        text = f"At every solved time of EPANET's {hours:.4g} h run of the exported file, {kept}"
        if len(problem.network.tanks):
            text += (
                " No tank empties that does not today, or runs lower by more than "
                f"{limits.tank_margin:.0%} of its range."
            )
        return text + " Nor does one empty in a run of a week." * (
            needs_a_week(problem) and not self.doubts
        )

    def _valve_doubts(self) -> list[str]:
        duties = self.tables["valve_sheets"].set_index("candidate")
        is_new = duties.index.isin([self.problem.prvs[index].id for index in self._new_prvs])
        doubts = {
            "Risk of cavitation at {}.": duties["cavitation_ratio"] > CAVITATION_RATIO,
            "No water ever passes {}, where a closed valve would do.": is_new & self._is_dry,
            "There is never a drop across {}, which may not be needed.": (
                is_new & (duties["share_open"] > 0) & duties["most_kv"].isna()
            ),
        }
        return [
            text.format(listed(list(duties.index[of]))) for text, of in doubts.items() if of.any()
        ]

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
