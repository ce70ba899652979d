"""The tables that open a comparison."""

from typing import Any

import numpy as np
import pandas as pd

from .limit_states import limit_states
from .results import Results
from .wording import headline, money, scenario_label, short


def changes(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    """A row for each case with a plan, but for the first, which the others are measured from."""
    if "npv_change" not in table:
        return pd.DataFrame()
    key = "case" if "case" in table else "scenario"
    return pd.DataFrame(
        {
            "Scenario": scenario_label(row[key]),
            "NPV change": "+" * (row["npv_change"] > 0) + money(row["npv_change"], currency),
            "CO2e change": "+" * (row["co2e_change_t"] > 0) + short(row["co2e_change_t"], "t"),
            "Cost per tonne avoided": _cost_avoided(row, currency),
        }
        for row in table.dropna(subset="npv").drop_duplicates(key).to_dict("records")[1:]
    )


def _cost_avoided(row: dict[Any, Any], currency: str) -> str:
    cost, doubt = row["cost_per_t_avoided"], row.get("cost_per_t_doubt", np.nan)
    if pd.isna(cost):
        return "none avoided"
    return money(cost, currency) + ("" if pd.isna(doubt) else f" ± {money(doubt, currency)}")


def answers(table: pd.DataFrame, scenarios: dict[str, Results]) -> pd.DataFrame:
    summaries = [each.summary for each in scenarios.values()]
    return _in_order(
        [
            {"Scenario": scenario_label(name)}
            | (dict(headline(scenarios[name].summary, summaries)) if name in scenarios else {"Audit": "no plan"})
            for name in table["scenario"]
        ]
    )


def limits(scenarios: dict[str, Results]) -> pd.DataFrame:
    table = _in_order([{"Scenario": scenario_label(name), **limit_states(each)} for name, each in scenarios.items()])
    return table if len(table.columns) > 1 else pd.DataFrame()


def between_seeds(spread: pd.DataFrame) -> pd.DataFrame:
    luck = np.where(spread["change"].abs() > spread["doubt"], "more than its doubt", "may be the search's luck")
    return spread.assign(
        case=spread["case"].map(scenario_label), verdict=pd.Series(luck).where(spread["doubt"].notna())
    )


def _in_order(rows: list[dict[str, str]]) -> pd.DataFrame:
    """The fullest row sets the order of the columns."""
    return pd.DataFrame(rows, columns=list(dict.fromkeys(key for each in sorted(rows, key=len)[::-1] for key in each)))
