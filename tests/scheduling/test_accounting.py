import pandas as pd
import pytest

from mines import box, units_of
from pitgraph import scheduling as sch
from pitgraph.formats import InputError

MILL = sch.Destination("mill", cost_per_t=10, recovery={"gold": 0.9, "copper": 0.8}, electricity_kwh_per_t=20)
DUMP = sch.Destination("dump", "dump", cost_per_t=0.5)
PRODUCTS = [
    sch.Product("gold", "au", 2000, "g/t", "oz", selling_cost=100),
    sch.Product("copper", "cu", [4, 5], "%", "lb"),
]


def problem(tonnes=1.0, **changes):
    hauls = pd.DataFrame({"unit": 1, "destination": ["mill", "dump"], "length_m": [1000.0, 2000.0]})
    settings = {
        "units": pd.DataFrame({"unit": [1], "tonnes": tonnes, "au": 1.5, "cu": 0.5}),
        "precedence": pd.DataFrame(),
        "hauls": hauls.assign(cycle_minutes=22.68, diesel_l_per_t=0.3, electricity_kwh_per_t=0.0),
        "destinations": [MILL, DUMP],
        "economics": sch.Economics(PRODUCTS, 2, haul_cost_per_t_km=0.25, truck_cost_per_h=300),
        "periods": 5,
    }
    return sch.Problem(**settings | changes)


def moves(tonnes, destination="mill"):
    return pd.DataFrame(
        {"period": range(1, len(tonnes) + 1), "source": 1, "destination": destination, "tonnes": tonnes}
    )


def test_cash_and_carbon_by_hand():
    factors = sch.Emissions(grid_kg_per_kwh=[0.8, 0.4], crushing_kwh_per_t=1, drilling_l_per_t=0.01)
    case = problem(200, emissions=factors, carbon=sch.CarbonPolicy(price=[50, 80]))
    schedule = sch.price_moves(case, moves([100, 100]))
    gold, pounds = 1.5 * 0.9 / 31.1035 * 1900, 0.005 * 0.8 * 2204.62
    cash = [100 * (gold + pounds * price - 2 - 10 - 0.25 - 0.5) for price in (4, 5)]
    kg = [100 * (0.75 * 2.7 + 0.030871 + 21 * grid) for grid in (0.8, 0.4)]
    assert schedule.moves["cash"].tolist() == pytest.approx(cash, rel=1e-5)
    assert (1000 * schedule.moves["co2e_t"]).tolist() == pytest.approx(kg)
    assert schedule.moves[["diesel_l", "electricity_kwh"]].sum().tolist() == pytest.approx([150, 4200])
    assert schedule.npv == pytest.approx(cash[0] / 1.1 + cash[1] / 1.21, rel=1e-5)
    assert schedule.npv - schedule.objective == pytest.approx(kg[0] * 0.05 / 1.1 + kg[1] * 0.08 / 1.21)
    assert sch.audit(case, schedule.moves) == []


@pytest.mark.parametrize(("preset", "crushing"), [("mirzehi", 1.576433), ("mirzehi-per-kwh", 0.437898)])
def test_the_papers_worked_emissions(preset, crushing):
    table = sch.emission_table(problem(1000, emissions=sch.emissions_preset(preset))).set_index("destination")
    activities = ["drilling", "blasting", "loading", "hauling", "ancillary", "crushing"]
    found = table[[f"co2e_{name}_t" for name in activities]]
    assert found.loc["mill"].tolist() == pytest.approx([0.0272, 0.030871, 0.4752, 1.065326, 0.6864, crushing], abs=1e-6)
    assert found.loc["dump"].tolist() == pytest.approx([0.0272, 0.030871, 0.4752, 2.130651, 0.6864, 0], abs=1e-6)


def test_the_papers_discounted_carbon_costs():
    case = problem(1e9, carbon=sch.CarbonPolicy(price=30))
    per_tonne = sch.price_moves(case, moves([1], "dump")).co2e_t
    periods = sch.price_moves(
        case, moves([kt * 1000 / per_tonne for kt in (10.97, 10.9, 9.77, 9.57, 9.13)], "dump")
    ).periods
    assert (periods["carbon_cost"] * periods["discount_factor"] / 1e6).round(3).tolist() == [
        0.299,
        0.270,
        0.220,
        0.196,
        0.170,
    ]


def test_a_limit_charges_above_and_rewards_below():
    per_tonne = sch.price_moves(problem(), moves([1])).co2e_t
    policy = sch.CarbonPolicy(limit_t=100, penalty_per_t=95, reward_per_t=142.5)
    schedule = sch.price_moves(problem(1e6, carbon=policy, periods=2), moves([110 / per_tonne, 96 / per_tonne]))
    assert schedule.periods["carbon_cost"].tolist() == pytest.approx([950, -570])


def test_price_paths_and_monthly_discounting():
    assert sch.carbon_price_path("advanced", 2029, 3) == [119, 130, 137.5]
    assert sch.carbon_price_path("developing", 2050, 2) == [55, 55]
    factors = sch.Economics([], discount_at="start", period_months=1).discount_factors(13)
    assert factors[[0, 12]].tolist() == pytest.approx([1, 1 / 1.1])


def test_block_values_by_destination():
    blocks = box((2, 1, 1)).assign(au=[0, 31.1034768], cu=0, rock=["clay", "fresh"])
    mill = sch.Destination("mill", cost_per_t=10, recovery={"gold": 0.5}, only={"rock": ["fresh"]})
    values = sch.block_values(blocks, 10, [mill, DUMP], sch.Economics(PRODUCTS, 2))
    assert values.fillna(0).to_numpy().ravel().tolist() == pytest.approx([0, -25, 10 * (950 - 12), -25])
    with pytest.raises(InputError, match="row 0: au = -99 cannot be a grade"):
        sch.block_values(blocks.assign(au=[-99, 1]), 10, [mill], sch.Economics(PRODUCTS))


def test_pieces_join_at_corners():
    units = units_of(box((4, 2, 1)).assign(au=0, cu=0), range(1, 9), grades=["au", "cu"])
    plan = pd.DataFrame({"period": [1, 1, 1, 2], "source": [1, 6, 4, 2], "destination": "dump", "tonnes": 1000})
    schedule = sch.price_moves(problem(units=units, hauls=None, periods=3), plan)
    assert schedule.periods["pieces"].tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": [sch.TonnageLimit(max_t=5, destinations="mil")]}, "Did you mean 'mill'"),
        ({"limits": [sch.TonnageLimit(min_t=[1, 9], max_t=5)]}, "from 9 down to 5 in period 2"),
        ({"limits": [sch.TonnageLimit(max_t=[1] * 6)]}, "6 values for 5 periods"),
        ({"precedence": pd.DataFrame({"unit": [1], "requires": [2]})}, "there is no unit 2"),
        ({"precedence": None}, "need a `precedence`"),
        ({"destinations": [sch.Destination("mill", recovery={"glod": 1})]}, "Did you mean 'gold'"),
    ],
)
def test_bad_problems_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        problem(**changes)


def test_frames_may_spell_their_columns_in_any_case():
    hauls = pd.DataFrame({"unit": [1], "destination": "mill", "length_m": 2500.0, "rise_m": 250.0})
    plain, loud = (problem(1e6, hauls=frame) for frame in (hauls, hauls.rename(columns=str.title)))
    priced = sch.price_moves(plain, moves([1e6]))
    assert sch.price_moves(loud, moves([1e6])).co2e_t == priced.co2e_t
    assert sch.audit(loud, priced.moves.rename(columns=str.title)) == []
    wrong = priced.moves.assign(cash=1, carbon_cost=9).rename(columns=str.title)
    assert [each.kind for each in sch.audit(loud, wrong)] == ["accounts", "accounts"]


def test_a_haul_frame_is_taken_at_its_word():
    hauls = pd.DataFrame({"unit": [1], "destination": "mill", "length_m": 2500.0, "period": 1})
    electric = problem(hauls=hauls.assign(electricity_kwh_per_t=1))
    priced = sch.price_moves(electric, moves([0.5, 0.5]))
    assert priced.moves["diesel_l"].sum() == pytest.approx(0.450303) and priced.moves["haul_km"].tolist() == [2.5, 2.5]
    assert "1 moves have no road" in priced.notes[0]
    assert [each.kind for each in sch.audit(electric, priced.moves)] == ["road"]
    for slip, message in (({"period": 2027}, "not one of 1 to 5"), ({"rise_m": 3000}, "more than its length")):
        with pytest.raises(InputError, match=message):
            sch.price_moves(problem(hauls=hauls.assign(**slip)), moves([1]))
