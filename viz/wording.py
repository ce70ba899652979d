"""Figures as people read them."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ..formats.errors import place
from .colouring import grade_title
from .results import Results
from .solid import Plane

_MOST_LINES = 6
_OBJECTIVES = {  # without penalties, and with them
    "npv_less_carbon": ("NPV less carbon cost", "NPV less carbon cost and penalties"),
    "npv": ("NPV", "NPV less penalties"),
    "least_carbon": ("Minus carbon cost", "Minus carbon cost and penalties"),
}


def short(value: float, unit: str = "") -> str:
    """1234567 as 1.235 M, with the unit joined on."""
    for size, prefix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= 10 * size or (size == 1e6 and abs(value) >= size):
            return f"{value / size:,.{2 if abs(value) < 100 * size else 1}f} {prefix}{unit}"
    return f"{value:,.{0 if abs(value) >= 100 or not value else 2}f} {unit}".rstrip()


def money(value: float, currency: str) -> str:
    return "-" * bool(value < 0) + currency + " " * currency[-1:].isalpha() + short(abs(value))


def scenario_label(label: str) -> str:
    """carbon.total_cap_t=163426.0 as carbon.total_cap_t = 163,426."""
    tidy = re.sub(r"(?<==)\d+(\.\d+)?(?=, |$)", lambda number: f"{float(number[0]):,.15g}", label)
    return re.sub(r"(?<=\w)=", " = ", tidy)


def period_length(summary: Mapping[str, Any]) -> str:
    months = summary["period_months"]
    days = months * 365 / 12
    count, unit = (months / 12, "year") if months % 12 == 0 else (months, "month") if months >= 1 else (days, "day")
    return f"{count:.3g} {unit}{'s' * (f'{count:.3g}' != '1')}"


def objective_name(summary: Mapping[str, Any], has_penalties: bool) -> str:
    return _OBJECTIVES[summary["objective_kind"]][has_penalties]


def objective_differs(summary: Mapping[str, Any]) -> bool:
    """Whether the objective says anything that the NPV does not."""
    return bool(abs(summary["objective"] - summary["npv"]) > 1e-9 * abs(summary["npv"]))


def headline(summary: Mapping[str, Any], beside: Sequence[Mapping[str, Any]] = ()) -> list[tuple[str, str]]:
    """The answer, as (label, figure) pairs. It has the sums of money that any plan `beside` it needs."""
    currency, count, plans = summary["currency"], len(summary["violations"]), [summary, *beside]
    has_penalties = any(each["penalties"] for each in plans)
    name, sums = objective_name(summary, has_penalties), {"NPV": summary["npv"]}
    sums["Carbon cost, discounted"] = summary["carbon_cost"]
    if has_penalties:
        sums["Penalties, discounted"] = summary["penalties"]
    if any(map(objective_differs, plans)):
        sums[name] = summary["objective"]
    if unseen := summary.get("uncertainty", {}).get("held_out"):
        # Other orebodies can bring penalties that the plan's own do not, so this is not given the name above.
        sums["Objective on held-out orebodies"] = unseen["objective"]
    rows = [(label, money(value, currency)) for label, value in sums.items()]
    rows += [("CO2e", short(summary["co2e_t"], "t")), ("Mined", short(summary["mined_t"], "t"))]
    if summary["gap"] is not None:
        gap = money(summary["gap_money"], currency)  # beside an objective of nothing, any gap is 100 %
        rows.append(("Proven gap", f"{100 * summary['gap']:.2f} % ({gap})" if summary["objective"] else gap))
    elif "uncertainty" in summary:
        rows += _uncertain_rows(summary["uncertainty"], currency)
    elif summary["status"] != "given":
        rows.append(("Proven gap", "none yet; allow more time"))
    return [*rows, ("Audit", f"{count:,} violation{'s' * (count > 1)}" if count else "passed")]


def _uncertain_rows(facts: Mapping[str, Any], currency: str) -> list[tuple[str, str]]:
    profit = facts["totals"]["profit"]
    rows = [
        ("Undiscounted profit, P10 to P90", f"{money(profit['p10'], currency)} to {money(profit['p90'], currency)}")
    ]
    if unseen := facts.get("held_out"):
        doubt = "" if unseen["doubt"] is None else f" ± {money(unseen['doubt'], currency)}"
        gain, breaks = (
            money(unseen["gain"], currency) + doubt,
            (unseen["breaks_limits_in"], unseen["average_plan_breaks_limits_in"]),
        )
        if any(breaks):  # a broken hard limit has no price
            gain = f"breaks hard limits in {breaks[0]} of {unseen['orebodies']}, to its {breaks[1]}"
        label = "Against a plan for the average, on held-out orebodies"
        rows.append((label, gain if any(breaks) or unseen["gain"] < 0 else f"+{gain}"))
    return [*rows, ("Proven gap", "no bound")]


def period_list(periods: list[int]) -> str:
    """[1, 2, 3, 5] as 1–3, 5."""
    starts = [period for period in periods if period - 1 not in periods]
    ends = [period for period in periods if period + 1 not in periods]
    return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True))


def cut_words(results: Results, bench_range: tuple[float, float] | None, section: Plane | None) -> list[str]:
    """Which benches a view keeps, and where it is cut."""
    words = []
    if bench_range and any(map(math.isfinite, bench_range)):
        floors = results.tables["block_schedule"]["z"] - results.grid.size[2] / 2
        floors = floors[floors.between(bench_range[0] - 1e-3, bench_range[1] + 1e-3)]
        if floors.nunique() > 1:
            words.append(f"Benches with floors from {floors.min():g} to {floors.max():g} m")
        else:
            words.append(f"Bench with its floor at {floors.min():g} m" if len(floors) else "No bench of this pit")
    if section:
        point, (east, north, up) = section
        dip, bearing = (
            math.degrees(math.atan2(math.hypot(east, north), abs(up))),
            math.degrees(math.atan2(-north, east)),
        )
        through = place([round(each) for each in point[: 2 if dip > 89.5 else 3]])
        line = f"Section through {through}, bearing {round(bearing) % 360:03}°" + f", dip {dip:.0f}°" * (dip <= 89.5)
        words.append(line if dip >= 0.5 else f"Cut level at {point[2]:.0f} m")
    return words


def unit_details(results: Results, unit: int) -> str:
    """A unit's figures, its moves, and what the audit says of it."""
    summary, own = results.summary, results.tables["units"].query("unit == @unit").iloc[0]
    kind = "Block" if summary["unit_kind"] == "blocks" else f"Cut of {own['blocks']:.0f} blocks, number"
    lines = [f"{kind} {unit}", f"at {place(own[['x', 'y']])}, bench {own['bench']:g} m, pushback {own['pushback']:.0f}"]
    grades = [f"{grade_title(results, name)} {own[name]:.4g}" for name in summary["grades"]]
    lines.append(", ".join([f"{own['tonnes']:,.0f} t", *grades]))
    moves = results.moves[results.moves["source"] == unit]
    for move in moves.head(_MOST_LINES).to_dict("records"):
        lines.append(
            f"Period {move['period']}: {move['tonnes']:,.0f} t to {move['destination']}, {move['haul_km']:.2f} km, "
            f"{money(move['cash'], summary['currency'])}, {short(move['co2e_t'], 't')} CO2e"
        )
    if 0 < (share := results.tables["block_schedule"].query("unit == @unit")["mined_share"].max()) < 1 - 1e-6:
        lines.append(f"{100 * (1 - share):.3g} % of it is left in the ground")
    lines += ["Not mined"] * moves.empty + [f"and {len(moves) - _MOST_LINES} more moves"] * (len(moves) > _MOST_LINES)
    lines += ["These are means over the scenarios"] * ("uncertainty" in summary and not moves.empty)
    faults = [each["message"] for each in summary["violations"] if each["unit"] == unit]
    return "\n".join([*lines, *(textwrap.fill(f"Violation: {fault}", 75) for fault in faults[:3])])
