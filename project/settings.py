"""The project file's keys. Most ranges are checked by the library types that these become."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, create_model

from ..routing import Conveyor, RampDesign, Truck
from ..routing.trucks import DEFAULT_TRUCK
from ..scheduling import Emissions
from ..scheduling.problem import MOST_PERIODS

FORMAT = 1

NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
ByPeriod = NonNegative | list[NonNegative]
Cone = float | Literal["1:5", "1:9"] | dict[float, float]
Triple = Annotated[list[float], Field(min_length=3, max_length=3)]
Position = Annotated[list[float], Field(min_length=2, max_length=3)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that have a value, as keyword arguments."""
        return {name: value for name, value in self if value is not None and name not in without}


def _optional_fields(source: type, **extra: Any) -> Any:
    """A section with the fields of a library dataclass, each left to the library's default unless given."""
    hints = get_type_hints(source)
    fields: dict[str, Any] = {each.name: (hints[each.name] | None, None) for each in dataclasses.fields(source)}
    return create_model(source.__name__, __base__=Section, **(fields | extra))


class Blocks(Section):
    file: Path
    tonnes: str | Positive | None = None
    mass_unit: Literal["t", "kt", "kg", "short ton", "long ton"] | None = None
    density: str | Positive | None = None
    density_unit: Literal["t/m3", "kg/m3", "lb/ft3", "ton/ft3", "ft3/ton"] | None = None
    layer: str | None = None
    columns: dict[str, str] | None = None
    size: Triple | None = None
    origin: Triple | None = None
    rotation_deg: float | None = None
    shape: Annotated[list[Count], Field(min_length=3, max_length=3)] | None = None
    first_index: Literal[0, 1] | None = None
    depth_below: float | None = None
    off_grid: Literal["error", "drop"] = "error"
    missing: list[float] = []
    blank_grades: Literal["error", "zero"] = "error"
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    crs: str | None = None
    topography: Path | None = None


class Pit(Section):
    slope: Cone | None = None
    benches: Count | None = None
    zone_column: str | None = None
    zone_slopes: dict[str, Cone] | None = None
    depth_slopes: dict[float, Cone] | None = None
    exclude: Path | None = None
    revenue_factor: Positive = 1.0
    carbon_cost: bool = True
    shell: Path | None = None
    column: str | None = None


class Pushbacks(Section):
    count: Count | None = None
    min_width_m: NonNegative = 60.0
    column: str | None = None
    shells: list[Path] = []


class Units(Section):
    kind: Literal["cuts", "blocks"] = "cuts"
    results: Path | None = None
    target_blocks: Count | None = None
    min_blocks: Count | None = None
    max_blocks: Count | None = None
    rock: str | None = None
    polygons: Path | None = None
    column: str | None = None
    panel_diagonal_m: Positive | None = None
    order_from_ramp: bool = False
    clear_ramp: bool = False
    whole: bool | None = None


class Product(Section):
    grade: str
    grade_unit: Literal["%", "ppm", "g/t", "ppb", "oz/ton", "fraction"]
    price: ByPeriod
    per: Literal["t", "kg", "g", "lb", "oz"]
    selling_cost: NonNegative = 0.0


class Economics(Section):
    mining_cost_per_t: NonNegative | str
    haul_cost_per_t_km: NonNegative = 0.0
    truck_cost_per_h: NonNegative = 0.0
    discount_rate: Annotated[float, Field(ge=0, lt=1)]
    discount_at: Literal["start", "end"] = "end"


class Tonnage(Section):
    min_t: ByPeriod | None = None
    max_t: ByPeriod | None = None
    penalty_per_t: Positive | None = None
    shortfall_penalty_per_t: Positive | None = None


class Mining(Tonnage):
    max_benches_per_period: Count | None = None
    mine_all: bool | None = None
    least_fraction: Annotated[float, Field(ge=0, le=1)] = 0.0
    one_ramp: bool = False


class Access(Section):
    margin_blocks: Annotated[int, Field(ge=0)] = 1
    sides: list[Literal["north", "east", "south", "west"]] = ["north", "east", "south", "west"]
    slope_rule: bool = True


class Window(Section):
    min: ByPeriod | None = None
    max: ByPeriod | None = None
    penalty: Positive | None = None


class Destination(Tonnage):
    kind: Literal["plant", "crusher", "dump", "stockpile"]
    position: Position | str | None = None
    cost_per_t: NonNegative = 0.0
    recovery: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    electricity_kwh_per_t: NonNegative = 0.0
    feeds: str | None = None
    only: dict[str, list[str | float]] = {}
    grades: dict[str, Window] = {}
    plants: list[str] | str | None = None
    capacity_t: NonNegative | None = None
    opening_t: NonNegative | None = None
    opening_grades: dict[str, NonNegative] | None = None
    reclaim_grades: dict[str, NonNegative] | None = None
    max_reclaim_t: ByPeriod | None = None
    rehandling_cost_per_t: NonNegative | dict[str, NonNegative] | None = None


Belt: Any = _optional_fields(Conveyor, cost_per_t_bench=(NonNegative | None, None))


class FixedCrusher(Section):
    capital_cost: NonNegative | None = None
    cost_per_t: NonNegative | None = None


class Crusher(Section):
    feeds: list[str] | str
    mode: Literal["semi-mobile", "fixed", "trucks"] = "semi-mobile"
    sites: dict[str, Position] = {}
    max_sites: Annotated[int, Field(ge=0)] = 40
    pad_m: Positive = 40.0
    final_floors: bool = True
    cost_per_t: NonNegative = 0.0
    capital_cost: NonNegative = 0.0
    move_cost: NonNegative = 0.0
    downtime_days: NonNegative = 0.0
    max_t: ByPeriod | None = None
    min_stay_periods: Count = 1
    max_moves: Annotated[int, Field(ge=0)] | None = None
    min_site_t: NonNegative = 0.0
    max_site_t: NonNegative | None = None
    fixed_sites: list[str] | str = []
    installed_at: str | None = None
    committed: bool = False
    conveyor: Belt = Belt()
    fixed: FixedCrusher = FixedCrusher()


class LongTerm(Section):
    results: Path
    period: Count


class Stock(Section):
    tonnes: NonNegative
    grades: dict[str, NonNegative] = {}


class Actuals(Section):
    file: Path
    first_period: Annotated[int, Field(ge=2)]
    finished: list[int] = []
    stocks: dict[str, Stock] = {}


class Roads(Section):
    file: Path | None = None
    nodes: Path | None = None
    layers: list[str] | None = None
    length_unit: str | None = None
    crs: str | None = None
    snap_m: NonNegative = 0.5
    level_m: NonNegative = 2.0
    reach_m: NonNegative = 50.0
    by: Literal["distance", "time", "fuel", "co2e"] = "distance"
    protect: bool = False


class Carbon(Section):
    price: ByPeriod | None = None
    path: Literal["advanced", "emerging", "developing"] | None = None
    start_year: float | None = None
    cap_t: ByPeriod | None = None
    total_cap_t: NonNegative | None = None
    limit_t: ByPeriod | None = None
    penalty_per_t: NonNegative = 0.0
    reward_per_t: NonNegative = 0.0


class Search(Section):
    time_limit_s: Positive = 60.0
    gap: Annotated[float, Field(ge=0, le=1)] = 1e-6
    seed: Annotated[int, Field(ge=0)] = 0
    solver: str = "cbc"
    smoothing: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    window: Count = 3
    step: Count | None = None
    starts: Count | None = None
    parallel_starts: Count = 4


class Output(Section):
    precedence: bool | None = None


Ramps: Any = _optional_fields(RampDesign, generate=(bool | None, None), exits=(list[Position], []))
Trucks: Any = _optional_fields(
    Truck, preset=(str, DEFAULT_TRUCK), speed_limit_kmh=(Positive, 40.0), utilisation=(Positive, 0.65)
)
Factors: Any = _optional_fields(Emissions, preset=(str, "default"))
ShovelTruck: Any = _optional_fields(Truck, preset=(str | None, None))


class Shovel(Section):
    rate_t_per_h: Positive | str
    digs: Literal["ore", "waste", "any"] = "any"
    only: dict[str, list[str | float]] = {}
    availability: ByPeriod = 1.0
    truck: ShovelTruck | None = None
    move_kmh: Positive = 1.0
    move_cost_per_km: NonNegative = 0.0
    max_faces_per_period: Count | None = None
    start: int | None = None
    rate_sd_t_per_h: NonNegative = 0.0
    move_l_per_km: NonNegative = 0.0


class TruckType(Section):
    truck: ShovelTruck | None = None
    max_count: Annotated[int, Field(ge=0)]
    min_count: Annotated[int, Field(ge=0)] = 0
    cost_per_h: NonNegative = 0.0
    availability: ByPeriod = 0.85
    availability_sd: NonNegative = 0.0
    trip_share: Positive = 1.0
    trip_share_sd: NonNegative = 0.0


class Uncertainty(Section):
    orebodies: dict[str, str | list[str]] = {}
    orebody_files: Path | list[Path] = []
    held_out: Annotated[int, Field(ge=0)] = 0
    equipment_scenarios: Count | Path = 1
    trip_share_scenarios: Count | Path = 1
    emission_scenarios: Count | list[NonNegative] = 1
    diesel_sd_kg_per_l: NonNegative = 0.0
    seed: Annotated[int, Field(ge=0)] = 0
    grade_classes: Count = 16
    reclaim_steps: Count = 100
    area: str | None = None
    max_shovels_per_area: int | dict[str, int] | None = None
    shovel_penalty_per_t: NonNegative = 10.0
    truck_penalty_per_t_h: NonNegative = 10.0
    smoothness_penalty: NonNegative = 0.0


class Settings(Section):
    format: Literal[1]
    name: str | None = None
    currency: str = "$"
    length_unit: Literal["m", "ft", "us-ft"] = "m"
    periods: Annotated[int, Field(ge=1, le=MOST_PERIODS)]
    period_months: Positive = 12.0
    hours_per_day: Annotated[float, Field(gt=0, le=24)] = 24.0
    objective: Literal["npv_less_carbon", "npv", "least_carbon"] = "npv_less_carbon"
    blocks: Blocks
    pit: Pit
    pushbacks: Pushbacks = Pushbacks()
    units: Units = Units()
    products: dict[str, Product]
    economics: Economics
    mining: Mining = Mining()
    destinations: dict[str, Destination]
    access: Access | None = None
    crusher: Crusher | None = None
    shovels: dict[str, Shovel] = {}
    fleet: dict[str, TruckType] = {}
    uncertainty: Uncertainty | None = None
    long_term: LongTerm | None = None
    actuals: Actuals | None = None
    roads: Roads = Roads()
    ramps: Ramps = Ramps()
    truck: Trucks = Trucks()
    emissions: Factors = Factors()
    carbon: Carbon = Carbon()
    search: Search = Search()
    output: Output = Output()
