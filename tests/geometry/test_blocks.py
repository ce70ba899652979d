import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mines import box, box_frame
from pitgraph import geometry
from pitgraph.formats import InputError
from pitgraph.formats.meshes import mesh_from

UTM = (512_345.5, 7_654_321.25, -120)


def sub_blocked(rng, degrees):
    """20 × 10 × 6 m parents, about half of them split in eight."""
    parents = box_frame((6, 7, 3), (20, 10, 6), UTM, degrees).assign(dx=20, dy=10, dz=6)
    parts = box_frame((12, 14, 6), (10, 5, 3), UTM, degrees).assign(dx=10, dy=5, dz=3)
    split = rng.random((6, 7, 3)) < 0.5
    parts[["i", "j", "k"]] //= 2
    frame = pd.concat([parents[~split[parents.i, parents.j, parents.k]], parts[split[parts.i, parts.j, parts.k]]])
    return frame.assign(t=rng.uniform(1, 9, len(frame)), au=rng.random(len(frame))).round(3)


@given(
    st.sampled_from([0, 0.3, 10, -27.35, 33.3333, 44]),
    st.sampled_from([(10, 10, 10), (20, 10, 15), (6.25, 12.5, 2.5), (7.62, 7.62, 6.096), (10 / 3, 5, 5)]),
    st.floats(0.3, 1),
    st.integers(0, 99),
)
def test_a_sparse_turned_rounded_grid_is_inferred(degrees, size, kept, seed):
    frame = box_frame((30, 21, 5), size, UTM, degrees).round(3).sample(frac=kept, random_state=seed)
    blocks = geometry.read_blocks(frame)
    assert blocks.grid.size == pytest.approx(size, abs=2e-4)
    assert blocks.grid.rotation_deg == pytest.approx(degrees, abs=2e-3)
    assert blocks.grid.origin == pytest.approx(UTM, abs=5e-3, rel=0)
    assert (blocks.indices == frame[["i", "j", "k"]]).all(axis=None)


@pytest.mark.parametrize("degrees", [0, 10, 60])
def test_sub_blocks_find_their_parents(degrees):
    frame = sub_blocked(np.random.default_rng(1), degrees)
    blocks = geometry.read_blocks(frame)
    assert blocks.grid.size == (20, 10, 6) and blocks.grid.rotation_deg == pytest.approx(degrees, abs=1e-2)
    assert (blocks.indices == frame[["i", "j", "k"]]).all(axis=None)
    assert blocks.volumes_m3.sum() == 6 * 7 * 3 * 1200


def test_a_stated_grid_is_kept():
    frame = box_frame((9, 9, 3), origin=UTM, degrees=100).query("i % 2 == 0")
    blocks = geometry.read_blocks(frame, size=(10, 10, 10), rotation_deg=100, origin=UTM)
    assert blocks.grid.shape == (9, 9, 3) and (blocks.indices == frame[["i", "j", "k"]]).all(axis=None)


@pytest.mark.parametrize("shift", [4, 5, 0.5])
def test_a_stray_row_is_named_and_does_not_shrink_the_blocks(tmp_path, shift):
    frame = box_frame((4, 3, 2))
    frame.loc[5, "x"] += shift
    frame.to_csv(file := tmp_path / "blocks.csv", index=False)
    with pytest.raises(InputError, match=f"line 7: x = {15 + shift:g} is {shift:g} m off the 10 m grid .* other 23"):
        geometry.read_blocks(file)
    kept = geometry.read_blocks(file, off_grid="drop")
    assert len(kept) == 23 and kept.grid.size == (10, 10, 10) and "line 7" in kept.notes[0]


def test_repeats_overlaps_and_far_rows_are_named():
    frame = box_frame((4, 3, 2))
    with pytest.raises(InputError, match=r"rows 2, 24: the block at \(25, 5, 5\) is listed 2 times"):
        geometry.read_blocks(pd.concat([frame, frame.iloc[[2]]], ignore_index=True))
    inner = pd.DataFrame([{"x": 2.5, "y": 2.5, "z": 2.5, "dx": 5, "dy": 5, "dz": 5}])
    with pytest.raises(InputError, match="rows 0, 24: these sub-blocks overlap"):
        geometry.read_blocks(pd.concat([frame.assign(dx=10, dy=10, dz=10), inner], ignore_index=True))
    frame.loc[3, "y"] = 500_000_005
    with pytest.raises(InputError, match=r"row 3: .* far from all the others"):
        geometry.read_blocks(frame)


def test_one_bench_has_no_known_volume():
    blocks = geometry.read_blocks(box_frame((3, 3, 1), (10, 10, 4)))
    with pytest.raises(InputError, match="one block thick"):
        blocks.volumes_m3.sum()


def test_missing_codes_spare_coordinates_and_the_source():
    frame = box_frame((2, 2, 2), (2, 2, 2), (-100, 0, 0)).assign(au=[-99.0, *range(7)])
    blocks = geometry.read_blocks(frame, missing=[-99])
    assert np.isnan(blocks.values("au", allow_missing=True)[0]) and blocks.centroids[0, 0] == -99 == frame["au"][0]


@given(st.integers(0, 99), st.none() | st.tuples(*[st.sampled_from([4, 7, 10, 12.5, 40])] * 3))
def test_reblocking_keeps_tonnes_metal_and_volume(seed, size):
    frame = sub_blocked(np.random.default_rng(seed), 10)
    table = geometry.reblock(geometry.read_blocks(frame), size, tonnes="t", grades=["au"]).table
    assert table["tonnes"].sum() == pytest.approx(frame["t"].sum(), rel=1e-12)
    assert table["tonnes"] @ table["au"] == pytest.approx(frame["t"] @ frame["au"], rel=1e-12)
    assert table["fill"].sum() * np.prod(size or (20, 10, 6)) == pytest.approx(6 * 7 * 3 * 1200)
    assert table["fill"].max() < 1.001


def test_reblocking_by_hand():
    blocks = box((3, 1, 1)).assign(t=[100, 200, 400], au=[1, 4, np.nan], rock=["a", "b", "c"], v=[6, 6, 6])
    table = geometry.reblock(blocks, (15, 10, 10), tonnes="t", grades=["au"], totals=["v"], labels=["rock"]).table
    assert table[["x", "tonnes", "au", "v"]].round(9).to_numpy().tolist() == [[7.5, 200, 2.5, 9], [22.5, 500, 0.8, 9]]
    assert table["rock"][1] == "c"


def test_topography_drops_air_and_scales_part_blocks():
    corners = np.array([[0, 0, 0], [20, 0, 20], [20, 10, 20], [0, 10, 0]], dtype=float)
    slope = mesh_from(corners, np.array([[0, 1, 2], [0, 2, 3]]))
    clipped = geometry.clip_to_topography(box((2, 1, 3)).assign(t=100), slope, totals=["t"])
    assert clipped.table[["i", "k", "t"]].to_numpy().tolist() == [[0, 0, 50], [1, 0, 100], [1, 1, 50]]
    with pytest.raises(InputError, match=r"does not cover 1 of 3 columns .* \(25, 5\)"):
        geometry.clip_to_topography(box((3, 1, 1)), slope)


def test_public_models(data):
    marvin = geometry.read_blocks(data / "blocks" / "marvin.csv")
    assert (len(marvin), marvin.grid.size, round(marvin.values("tonne").sum())) == (53_271, (30,) * 3, 3_186_618_240)
    gold = geometry.read_blocks(data / "blocks" / "gold_datamine_names.csv")
    grades = gold.values("Au_OK", allow_missing=True)
    assert (len(gold), gold.grid.size, np.isnan(grades).sum()) == (5572, (5, 5, 5), 64)
    assert np.nanmean(grades) == pytest.approx(1.169269, abs=1e-6)
    turned = geometry.read_blocks(data / "blocks" / "rotated_subblocked.csv")
    assert (len(turned), turned.grid.size, turned.grid.rotation_deg) == (5123, (400,) * 3, 10)
    assert turned.volumes_m3[turned.labels("Bunny") == "Body"].sum() == 6_044_000_000
    with pytest.raises(InputError, match=r"(?s)line 12: X = 24440 is 4 m off the 16 m.*line 16: Y = 21716"):
        geometry.read_blocks(data / "blocks" / "copper_semicolon.csv")
