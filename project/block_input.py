"""The project's block model, made ready to plan: regular, in tonnes, and with every grade that is needed."""

import numpy as np

from .. import geometry
from ..formats.arrays import Floats
from ..formats.errors import InputError
from ..formats.measures import T_PER_M3, TONNAGE_FACTOR, TONNES_IN
from ..formats.table import plain_name
from ..scheduling.costing import Costing
from ..scheduling.economics import GRADE_UNITS
from .drawings import surface_in
from .project_file import Project
from .uncertainty import Columns, with_realisations

TONNES = "tonnes"
_NOT_FOR_READING = ("file", "tonnes", "mass_unit", "density", "density_unit", "blank_grades", "topography")
_RESULT_COLUMNS = {"period", "first_period", "destination", "cash", "co2e_t", "carbon_cost", "mined_share", "shell"}
_USUAL_DENSITY = (0.8, 8.0)


def project_blocks(
    project: Project, costing: Costing, grades: list[str], labels: list[str]
) -> tuple[geometry.BlockModel, Columns, list[str]]:
    """With the columns of any realisations, and notes."""
    settings, own = project.settings, project.settings.blocks
    blocks = geometry.read_blocks(own.file, length_unit=settings.length_unit, **own.given(*_NOT_FOR_READING))
    notes, realisations = list(blocks.notes), Columns()
    if settings.length_unit != "m":
        notes.append(
            f"Positions and drawings were read in {settings.length_unit}. All results are in metres and tonnes."
        )
    if settings.uncertainty:
        with project._section("uncertainty"):
            blocks, realisations = with_realisations(blocks, settings, grades)
    with project._section("blocks"):
        tonnes = _tonnes(project, blocks, notes)
    blocks = blocks.assign(**{TONNES: tonnes}).select(tonnes > 0)
    if own.topography:
        blocks = geometry.clip_to_topography(blocks, surface_in(settings, own.topography), totals=[TONNES])
    for name in {*grades, *labels} & _RESULT_COLUMNS:
        raise InputError(f"'{name}' is the name of a column in the results. Rename yours in {blocks.source.name}.")
    units = {product.grade: product.grade_unit for product in costing.economics.products}
    drawn = {column: units.get(grade) for grade, columns in realisations.items() for column in columns}
    for name, unit in ({name: units.get(name) for name in grades if name not in realisations} | drawn).items():
        blocks = _with_grade(project, blocks, costing, name, unit, notes)
    for grade, columns in realisations.items():
        assert settings.uncertainty
        seen = columns[: max(len(columns) - settings.uncertainty.held_out, 1)]
        unseen = f", and tested on {columns[len(seen)]} to {columns[-1]}" if len(seen) < len(columns) else ""
        notes.append(f"{grade} is planned on {len(seen)} realisations, {seen[0]} to {seen[-1]}{unseen}.")
        if blocks.source.find([grade]):
            notes.append(f"The model's own {grade} was replaced by their mean.")
        blocks = blocks.assign(**{grade: np.mean([blocks.values(column) for column in seen], axis=0)})
    for destination in costing.destinations:
        if destination.only and not costing.admits(blocks.source, destination).any():
            raise InputError(
                f"{project.file.name}: no block matches `only` for '{destination.name}'. Check its spelling."
            )
    if blocks.is_sub_blocked:
        others = (settings.pit.zone_column, settings.pit.column, settings.pushbacks.column, settings.units.rock)
        kept = list(dict.fromkeys([*labels, *filter(None, (*others, settings.units.column))]))
        blocks = geometry.reblock(blocks, tonnes=TONNES, grades=[*grades, *drawn], labels=kept)
        notes.append("Sub-blocks were merged into their parent cells, keeping tonnes and metal.")
    return blocks, realisations, notes


def _unit(blocks: geometry.BlockModel, column: str | float, stated: str | None, known: list[str], key: str) -> str:
    """As stated, or as the column is marked, or else the first that is known."""
    marked = blocks.source.unit_of(column) if isinstance(column, str) else None
    if stated and marked in known and marked != stated:
        raise InputError(f"'{column}' is marked {marked}, but {key} is {stated}. Correct one.")
    return stated or (marked if marked in known else known[0])


def _masses(project: Project, blocks: geometry.BlockModel, column: str | float) -> Floats:
    values = blocks.values(column, allow_missing=True)
    if len(blank := np.flatnonzero(np.isnan(values))) and project.settings.blocks.blank_grades == "error":
        raise InputError(
            f"{blocks.source.where(*blank)}: {column} has no value. "
            'Fill it in, or set blocks.blank_grades = "zero" to take such blocks as air.'
        )
    return blocks.amounts(np.nan_to_num(values), str(column))


def _tonnes(project: Project, blocks: geometry.BlockModel, notes: list[str]) -> Floats:
    own = project.settings.blocks
    if own.tonnes is not None and own.density is None and own.density_unit is None:
        unit = _unit(blocks, own.tonnes, own.mass_unit, [*TONNES_IN], "mass_unit")
        tonnes = _masses(project, blocks, own.tonnes) * TONNES_IN[unit]
        if isinstance(own.tonnes, str) and own.mass_unit is None:
            notes += blocks.source.doubts_of_unit(own.tonnes, TONNES_IN, unit)
        is_doubtful = project.settings.length_unit != "m" or plain_name(own.tonnes).endswith(("ton", "tons"))
        if is_doubtful and own.mass_unit is None and unit == "t":
            notes.append(f'{own.tonnes} was taken as metric tonnes. If it is not, set mass_unit = "short ton".')
    elif own.density is not None and own.tonnes is None and own.mass_unit is None:
        unit, density = (
            _unit(blocks, own.density, own.density_unit, [*T_PER_M3, TONNAGE_FACTOR], "density_unit"),
            _masses(project, blocks, own.density),
        )
        if unit == TONNAGE_FACTOR:
            density = T_PER_M3["ton/ft3"] / np.where(density > 0, density, np.inf)
        else:
            density = density * T_PER_M3[unit]
        usual = np.median(density[density > 0]) if density.any() else 1
        if density.max() > 25 or not _USUAL_DENSITY[0] <= usual <= _USUAL_DENSITY[1]:
            row = int(density.argmax() if usual > 1 else np.where(density > 0, density, np.inf).argmin())
            raise InputError(
                f"{blocks.source.where(row)}: the density is {density[row]:g} t/m³, which no rock has. "
                f"Correct it, or set density_unit to one of {', '.join([*T_PER_M3, TONNAGE_FACTOR])}."
            )
        tonnes = density * blocks.volumes_m3
    else:
        raise InputError("give either tonnes or density, as a column or a number, and no unit for the other.")
    if unit not in ("t", "t/m3"):
        notes.append(f"Masses were converted to tonnes from {unit}.")
    if not tonnes.any():
        raise InputError(f"{blocks.source.name}: every block weighs nothing. Check blocks.tonnes or blocks.density.")
    if not tonnes.all():
        notes.append(f"{(tonnes == 0).sum():,} blocks weigh nothing and were taken as air.")
    if blocks.size_is_known and not 0.5 < (usual := np.median((tonnes / blocks.volumes_m3)[tonnes > 0])) < 8:
        notes.append(
            f"The blocks weigh {usual:.3g} t/m³, unlike rock. Check their size, and the units of length and mass."
        )
    return tonnes


def _with_grade(
    project: Project, blocks: geometry.BlockModel, costing: Costing, name: str, unit: str | None, notes: list[str]
) -> geometry.BlockModel:
    values, marked = blocks.grade(name), blocks.source.unit_of(name)
    if unit and marked in GRADE_UNITS and GRADE_UNITS[marked] != GRADE_UNITS[unit]:
        raise InputError(
            f"{project.file.name}: '{name}' is marked {marked}, but its grade_unit is {unit}. Correct one."
        )
    notes += blocks.source.doubts_of_unit(name, GRADE_UNITS, unit) if unit else []
    if len(blank := np.flatnonzero(np.isnan(values))):
        is_cost = name == costing.economics.mining_cost_per_t
        if project.settings.blocks.blank_grades == "error" or is_cost:
            fix = ', or set blocks.blank_grades = "zero"' * (not is_cost)
            raise InputError(f"{blocks.source.where(*blank)}: {name} has no value. Fill it in{fix}.")
        notes.append(f"{name} has no value in {len(blank):,} blocks, and was taken as zero there.")
    blocks = blocks.assign(**{name: np.nan_to_num(values)})
    costing.grade(blocks.source, name, unit)
    return blocks
