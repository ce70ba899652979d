import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import geopandas as gpd
import pandas as pd
import pytest

from mines import PROJECT, box_frame, lines


def test_run_prints_only_the_summary(cli, mine_file, tmp_path):
    status, out, err = cli(
        "run", mine_file, "--out", tmp_path / "out", "--time-limit", 0.5, "--seed", 3, "--set", "periods=2", "--json"
    )
    assert status == 0 and json.loads(out) == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (json.loads(out)["seed"], json.loads(out)["periods"]) == (3, 2) and "routing hauls" in err


def test_an_infeasible_run_exits_with_1_and_writes_nothing(cli, mine_file, tmp_path):
    status, out, err = cli(
        "run", mine_file, "--out", tmp_path / "out", "--set", "mining.min_t=900000", "--time-limit", 30, "--json"
    )
    assert (status, json.loads(out)["status"]) == (1, "infeasible") and "mining min_t falls short in period 3" in err
    assert not (tmp_path / "out").exists()


def test_check_names_the_faulty_line(cli, planned, mine_file, tmp_path):
    assert cli("check", mine_file, planned.folder)[0] == 0
    moves = planned.moves.copy()
    moves.loc[len(moves) - 1, "source"] = 9999
    moves.to_csv(tmp_path / "edited.csv", index=False)
    status, out, _ = cli("check", mine_file, tmp_path / "edited.csv", "--json")
    assert (
        status == 1
        and json.loads(out)["violations"][0]["message"] == f"edited.csv, line {len(moves) + 1}: there is no unit 9999"
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"blocks.csv"', '"block.csv"', "no such file. Did you mean 'blocks.csv'?"),
        ('grade = "cu"', 'grade = "copper"', "blocks.csv has no column 'copper'"),
        ('grade = "cu"', 'grade = "rock"', "blocks.csv, lines 2, 3"),
        ("slope = 45", "slope = 145", "[pit]: The slope in degrees is 145"),
        ("density = 2.5", "density = 2500", "set density_unit"),
        ("price = 7000", "price = 7", "no pit pays"),
        ("[499800, 7000110]", "[499800, 7000110, 3000]", "to destination 'dump'"),
        ("[499800, 7000110]", "[7000110, 499800]", "km from the pit"),
        ("[499800, 7000110]", "[500110, 7000110]", "ground that the pit removes"),
        ("time_limit_s = 1.5", 'solver = "cplex"', "not a solver"),
    ],
)
def test_bad_input_exits_with_2_and_a_short_message(cli, mine_file, tmp_path, old, new, words):
    mine_file.write_text(PROJECT.replace(old, new))
    status, out, err = cli("run", mine_file, "--out", tmp_path / "out")
    assert (status, out) == (2, "") and words in err.splitlines()[-1] and not (tmp_path / "out").exists()


def test_inspect_and_pit(cli, tmp_path):
    file = tmp_path / "blocks.csv"
    box_frame((3, 2, 2)).assign(value=[-9, 5, *[-9] * 4, *[-1] * 6], au=[None, -99, *[1] * 10]).to_csv(
        file, index=False
    )
    facts = json.loads(cli("inspect", file, "--json")[1])
    assert (facts["blocks"], facts["block_size"]) == (12, [10, 10, 10]) and "au is -99 in 1 rows" in facts["notes"][0]
    columns = json.loads(cli("inspect", file, "--json", "--missing", -99)[1])["columns"]
    assert columns["au"] == {"min": 1, "max": 1, "mean": 1, "missing": 2}
    status, out, _ = cli("pit", file, "--value", "value", "--slope", 45, "--out", tmp_path / "pit.csv", "--json")
    assert (status, json.loads(out)) == (0, {"value": 1, "blocks": 5})
    assert pd.read_csv(tmp_path / "pit.csv")["in_pit"].tolist() == [0, 1, 0, 0, 0, 0, 1, 1, 1, 0, 1, 0]
    assert cli("pit", file, "--value", "value", "--slope", 45, "--out", file)[0] == 2


def test_route_and_road_findings(cli, tmp_path):
    lines([(-400, 0, 0), (0, 0, 30)], [(0, 0.2, 30), (0, 100, 30)]).set_crs(32750).to_file(
        file := tmp_path / "roads.gpkg"
    )
    haul = json.loads(cli("route", file, "--from", "-400,0,0", "--to", "0,100,30", "--truck", "785C", "--json")[1])
    assert (haul["length_m"], haul["rise_m"]) == pytest.approx((501.12, 30), abs=0.21)
    status, out, _ = cli("inspect", file, "--out", tmp_path / "found.gpkg")
    assert status == 0 and "closed a gap of 0.20 m" in out
    assert sorted(gpd.read_file(tmp_path / "found.gpkg", layer="findings")["kind"]) == ["dead end", "dead end", "gap"]


def test_minelib_output_passes_the_independent_checker(cli, data, tmp_path):
    checker, instance = data.parent / "tools" / "check_minelib.py", data / "minelib" / "newman1.pcpsp"
    if not checker.exists():
        pytest.skip("no independent checker beside the data")
    result = json.loads(cli("minelib", instance, "--out", tmp_path / "plan.csv", "--time-limit", 3, "--json")[1])
    scored = subprocess.check_output([sys.executable, checker, instance, tmp_path / "plan.csv"], text=True)
    assert scored.strip() == f"NPV {result['objective']:,.2f}, 0 faults"


def test_the_demo(cli, tmp_path):
    status, out, _ = cli("demo", "--out", tmp_path)
    assert status == 0 and "passed" in out and (tmp_path / "report.html").stat().st_size < 15e6


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize("blow", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_leaves_earlier_results_whole_and_no_process(planned, mine_file, tmp_path, blow):
    psutil, out = pytest.importorskip("psutil"), shutil.copytree(planned.folder, tmp_path / "out")
    command = [sys.executable, "-P", "-m", "pitgraph.cli", "run", mine_file, "--out", out, "--time-limit", "300"]
    restore = (
        "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); os.execv(sys.argv[1], sys.argv[1:])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", restore, *command], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as child:
        next(line for line in child.stderr if "best" in line)
        solvers = psutil.Process(child.pid).children(recursive=True)
        child.send_signal(getattr(signal, blow))
        assert "Traceback" not in child.stderr.read() and (child.wait() == 0) == (blow == "SIGINT")

    def is_running(solver):
        with contextlib.suppress(psutil.NoSuchProcess):
            return solver.status() != psutil.STATUS_ZOMBIE

    for _ in range(600):
        time.sleep(0.1 * any(map(is_running, solvers)))
    assert solvers and not any(map(is_running, solvers))
    assert all(file.read_bytes() == (out / file.name).read_bytes() for file in planned.folder.iterdir())
    if blow == "SIGINT":
        assert json.loads((out / "interrupted" / "summary.json").read_text())["status"] == "interrupted"
