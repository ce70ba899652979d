import contextlib
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pitgraph.formats import InputError
from pitgraph.formats.minelib import read_minelib
from pitgraph.scheduling import solve_minelib
from pitgraph.scheduling.engine.bound import relax
from pitgraph.scheduling.engine.solver import Solver
from pitgraph.scheduling.minelib import minelib_model

PCPSP = """\
% three blocks in a column
NAME: tiny
TYPE: PCPSP
NBLOCKS: 3
NPERIODS: 2
NDESTINATIONS: 2
NRESOURCE SIDE CONSTRAINTS: 1
DISCOUNT RATE: 1.0
RESOURCE_CONSTRAINT_LIMITS:
0 0 L 1
0:1:I:1:1
RESOURCE CONSTRAINT COEFFICIENTS:
1 1 0 1
2 1 0 1
OBJECTIVE_FUNCTION:
0\t-2 -5e19
1 -1 6
2 -1 10
EOF
"""


def write(tmp_path, text=PCPSP):
    (tmp_path / "tiny.prec.gz").write_bytes(gzip.compress(b"0 0\n1 1 0\n2 1 1\n"))
    (tmp_path / "tiny.pcpsp").write_text(text, encoding="utf-8")
    return tmp_path / "tiny.pcpsp"


def test_a_tiny_instance_by_hand(tmp_path):
    result = solve_minelib(write(tmp_path))
    assert result.objective == pytest.approx(-2 + 6 + 10 / 2) == result.bound
    assert result.blocks.to_numpy().tolist() == [[0, 0, 0], [1, 0, 1], [2, 1, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("1 -1 6", "1 -1 six", "line 17"), ("2 1 0 1", "9 1 0 1", "line 14"), ("0 0 L", "0 0 Q", "line 10")],
)
def test_faults_name_the_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_minelib(write(tmp_path, PCPSP.replace(old, new)))


@given(st.integers(0, len(PCPSP)), st.integers(0, 9), st.text("0129-e.: \nLI%", max_size=5))
def test_any_edit_gives_an_instance_or_an_input_error(tmp_path, at, cut, junk):
    with contextlib.suppress(InputError):
        assert len(read_minelib(write(tmp_path, PCPSP[:at] + junk + PCPSP[at + cut :])).values) == 3


@pytest.mark.parametrize(
    ("name", "value"),
    [("newman1", 26_086_899), ("kd", 652_195_037), ("marvin", 1_415_655_436), ("mclaughlin_limit", 1_495_726_474)],
)
def test_published_pits(data, name, value):
    assert solve_minelib(data / "minelib" / f"{name}.upit").objective == pytest.approx(value, abs=1)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("newman1.cpit", 24_486_184),
        ("newman1.pcpsp", 24_486_549),
        ("kd.cpit", 409_498_555),
        ("marvin.cpit", 863_916_131),
    ],
)
def test_published_bounds(data, name, bound):
    with Solver("cbc") as solver:
        *_, last = relax(minelib_model(read_minelib(data / "minelib" / name))[0], solver)
    assert last.converged and last.bound == pytest.approx(bound, rel=5e-5)
