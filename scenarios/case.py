"""What a case file holds (format 1). docs/reference/case-files.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from scenarios import ranges

Identifier = Annotated[str, Field(min_length=1)]
Number = Annotated[float, Field(strict=True)]
Pressure = Annotated[Number, AfterValidator(ranges.PRESSURE.check)]
LowerLimit = Annotated[Number, AfterValidator(ranges.LOWER_LIMIT.check)]
Velocity = Annotated[Number, AfterValidator(ranges.VELOCITY.check)]
Diameter = Annotated[Number, AfterValidator(ranges.DIAMETER.check)]
Cost = Annotated[Number, AfterValidator(ranges.COST.check)]
Factor = Annotated[Number, AfterValidator(ranges.DEMAND_FACTOR.check)]
FireFlow = Annotated[Number, AfterValidator(ranges.FIRE_FLOW.check)]
Share = Annotated[Number, AfterValidator(ranges.SHARE.check)]
Count = Annotated[int, Field(strict=True), AfterValidator(ranges.COUNT.check)]


class Entry(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class NetworkSource(Entry):
    file: Identifier
    url: str | None = None
    sha256: Annotated[str, Field(pattern="^[0-9a-fA-F]{64}$")] | None = None
    library: Literal["wntr"] | None = None  # the file is one that WNTR ships
    credit: str = ""

    @model_validator(mode="after")
    def _download_is_checked(self) -> Self:
        if self.url and not self.sha256:
            raise ValueError("a url needs a sha256, to check the download; add the file's hash")
        return self


class Time(Entry):
    """Either a few held `hours`, or the whole period under a daily schedule."""

    hours: tuple[Count, ...] = ()
    schedule_hours: tuple[Count, ...] = ()
    duration_h: Annotated[Number, AfterValidator(ranges.DURATION.check)] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.hours and self.schedule_hours:
            raise ValueError("hours and schedule_hours are both given; keep one")
        key, hours = (
            ("hours", self.hours) if self.hours else ("schedule_hours", self.schedule_hours)
        )
        if not hours:
            raise ValueError("list at least one hour, in schedule_hours or in hours")
        if len(set(hours)) < len(hours):
            raise ValueError(f"{key} lists an hour twice; remove the repeat")
        if max(self.schedule_hours, default=0) > 23:
            raise ValueError(f"schedule_hours has {max(hours)}; give clock hours from 0 to 23")
        if self.hours and self.duration_h is not None:
            raise ValueError("duration_h goes with schedule_hours, and not with hours; remove it")
        return self


class Limits(Entry):
    min_pressure_m: Pressure
    min_pressure_no_demand_m: LowerLimit
    max_velocity_m_s: Velocity
    max_pressure_m: Pressure | None = None
    junction_max_pressure_m: dict[str, Pressure] = {}
    junction_min_pressure_m: dict[str, LowerLimit] = {}
    pipe_max_velocity_m_s: dict[str, Velocity] = {}
    excluded_junctions: tuple[Identifier, ...] = ()
    max_new_pipes: Count | None = None
    max_new_valves: Count | None = None
    max_closed_valves: Count | None = None
    tank_margin: Share = 0.1  # of a tank's range

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.max_pressure_m is not None and self.max_pressure_m <= self.min_pressure_m:
            raise ValueError("max_pressure_m is not over min_pressure_m; correct one of the two")
        return self


class NewPipe(Entry):
    id: Identifier
    start: Identifier = Field(alias="from")
    end: Identifier = Field(alias="to")
    length_m: Annotated[Number, AfterValidator(ranges.LENGTH.check)]
    roughness: Annotated[Number, AfterValidator(ranges.ROUGHNESS.check)]
    diameters_mm: Annotated[tuple[Diameter, ...], Field(min_length=1)]
    cost_per_m: tuple[Cost, ...] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.start == self.end:
            raise ValueError("from and to are the same node; name two different nodes")
        if len(set(self.diameters_mm)) < len(self.diameters_mm):
            raise ValueError("diameters_mm lists a diameter twice; remove the repeat")
        if min(self.diameters_mm) < 10:
            raise ValueError(f"a diameter of {min(self.diameters_mm):g} is tiny; give millimetres")
        if self.cost_per_m is not None and len(self.cost_per_m) != len(self.diameters_mm):
            raise ValueError("cost_per_m must give one cost for each entry of diameters_mm")
        return self


class Prv(Entry):
    """A new PRV on `pipe`, or the file's own PRV `valve`."""

    id: Identifier
    pipe: Identifier | None = None
    into: Identifier | None = None
    valve: Identifier | None = None
    optional: Annotated[bool, Field(strict=True)] = False
    setting_m: tuple[Pressure, Pressure]
    cost: Cost | None = None
    keep_timed_closures: Annotated[bool, Field(strict=True)] = False
    fire_override: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        low, high = self.setting_m
        if low > high:
            raise ValueError(f"setting_m is reversed; write [{high:g}, {low:g}]")
        if self.valve is None and (self.pipe is None or self.into is None):
            raise ValueError("give pipe and into for a new PRV, or valve for one in the network")
        if self.valve is not None and (self.pipe or self.into or self.optional or self.cost):
            raise ValueError("valve names a PRV that exists; remove pipe, into, optional and cost")
        if self.valve is None and self.keep_timed_closures:
            raise ValueError(
                "keep_timed_closures is for a PRV that exists; give valve, or remove it"
            )
        return self


class BoundaryValve(Entry):
    id: Identifier
    pipe: Identifier
    cost: Cost | None = None  # of changing its state


class OpenLimit(Entry):
    valves: Annotated[tuple[Identifier, ...], Field(min_length=1)]
    at_most: Count


class Zone(Entry):
    """Candidates that work together: its PRVs feed it, and its valves change from today's state."""

    id: Identifier
    prvs: Annotated[tuple[Identifier, ...], Field(min_length=1)]
    valves: tuple[Identifier, ...] = ()


class Leakage(Entry):
    exponent: Annotated[Number, AfterValidator(ranges.LEAKAGE_EXPONENT.check)] = 1.0
    today_m3_day: Annotated[Number, AfterValidator(ranges.LEAKAGE.check)] | None = None
    cost_per_m3: Annotated[Number, AfterValidator(ranges.WATER_PRICE.check)] | None = None
    currency: Identifier | None = None
    emitters: Annotated[bool, Field(strict=True)] | None = None  # whether they are the leaks


class Fire(Entry):
    flow_l_s: FireFlow
    min_pressure_m: Pressure
    junctions: Annotated[tuple[Identifier, ...], Field(min_length=1)] | None = None
    junction_flow_l_s: dict[str, FireFlow] = {}
    demand_factor: Factor = 1.0
    keep_share: Share | None = None


class Contingency(Entry):
    """An entry of `[[conditions]]`."""

    name: Identifier
    demand_factor: Factor = 1.0
    closed: tuple[Identifier, ...] = ()
    min_pressure_m: Pressure | None = None


class RunDefaults(Entry):
    time_limit_s: Annotated[Number, AfterValidator(ranges.TIME_LIMIT.check)] | None = None


class Case(Entry):
    format: Literal[1]
    name: Identifier
    description: str = ""
    network: NetworkSource
    time: Time
    limits: Limits
    new_pipes: tuple[NewPipe, ...] = ()
    prvs: tuple[Prv, ...] = ()
    boundary_valves: tuple[BoundaryValve, ...] = ()
    open_limits: tuple[OpenLimit, ...] = ()
    zones: tuple[Zone, ...] = ()
    conditions: tuple[Contingency, ...] = ()
    fire: Fire | None = None
    leakage: Leakage = Leakage()
    run: RunDefaults = RunDefaults()
