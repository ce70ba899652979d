"""Call pitgraph from a planning tool: frames in, frames out, and no files. The data is synthetic."""

import pandas as pd

from pitgraph import formats, scheduling

CUTS = pd.DataFrame({"unit": ["cover", "north", "south", "deep"], "tonnes": 1e6, "cu": [0.05, 0.9, 0.6, 1.4]})
PRECEDENCE = pd.DataFrame(
    {"unit": ["north", "south", "deep", "deep"], "requires": ["cover", "cover", "north", "south"]}
)
HAULS = pd.DataFrame(
    [
        (unit, end, metres, rise_m)
        for unit, rise_m in zip(CUTS["unit"], (10, 40, 40, 70), strict=True)
        for end, metres in (("mill", 2500), ("dump", 1200))
    ],
    columns=["unit", "destination", "length_m", "rise_m"],
)


def main(mill_t: float = 1e6) -> scheduling.Schedule | None:
    problem = scheduling.Problem(
        units=CUTS,
        precedence=PRECEDENCE,
        hauls=HAULS,
        periods=3,
        destinations=[
            scheduling.Destination("mill", cost_per_t=12, recovery={"copper": 0.9}),
            scheduling.Destination("dump", "dump"),
        ],
        economics=scheduling.Economics(
            [scheduling.Product("copper", "cu", 8000, "%", "t")], 2.5, haul_cost_per_t_km=0.3
        ),
        limits=[scheduling.TonnageLimit(max_t=2e6), scheduling.TonnageLimit(mill_t, mill_t, ["mill"])],
        carbon=scheduling.CarbonPolicy(price=75),
    )
    try:
        schedule = scheduling.plan(problem, time_limit_s=30, progress=lambda step: print(step.stage, end="\r"))
    except formats.NoPlanError as error:
        print(error)
        return None
    print(schedule.moves[["period", "source", "destination", "tonnes", "cash", "co2e_t"]])
    print(f"NPV {schedule.npv:,.0f}, and at most {schedule.gap:.2%} from the best.")

    # The tool's user drags a cut to another period. What does that break, and what does it cost?
    edited = schedule.moves[["period", "source", "destination", "tonnes"]].copy()
    edited.loc[edited["source"] == "deep", "period"] = 1
    print(*scheduling.audit(problem, edited), f"NPV {scheduling.price_moves(problem, edited).npv:,.0f}", sep="\n")
    return schedule


if __name__ == "__main__":
    main()
