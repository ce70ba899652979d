"""Block models, slopes, pits, pushbacks, cuts and bench polygons."""

from .access import access_sets, bench_neighbours, order_from_ramp
from .block_reader import read_blocks
from .blocks import BlockModel
from .cuts import cluster_cuts
from .designs import crests_and_toes, read_surface, surface_from_strings
from .grid import Grid
from .panels import cluster_panels
from .pit import Pit, ultimate_pit
from .polygons import bench_polygons, blocks_in_areas, cuts_from_polygons, pit_outlines
from .precedence import Precedence, explicit_precedence, slope_precedence
from .pushbacks import choose_pushbacks, pushbacks_from_pits
from .reblocking import reblock
from .shells import Shells, nested_shells, pit_by_pit
from .slope_check import steepest_walls
from .slopes import DepthSlopes, ZoneSlopes
from .surfaces import clip_to_topography, pit_surface, shell_fractions, shell_polygons, surface_elevation
from .units import Units, mining_units

__all__ = [
    "BlockModel",
    "DepthSlopes",
    "Grid",
    "Pit",
    "Precedence",
    "Shells",
    "Units",
    "ZoneSlopes",
    "access_sets",
    "bench_neighbours",
    "bench_polygons",
    "blocks_in_areas",
    "choose_pushbacks",
    "clip_to_topography",
    "cluster_cuts",
    "cluster_panels",
    "crests_and_toes",
    "cuts_from_polygons",
    "explicit_precedence",
    "mining_units",
    "nested_shells",
    "order_from_ramp",
    "pit_by_pit",
    "pit_outlines",
    "pit_surface",
    "pushbacks_from_pits",
    "read_blocks",
    "read_surface",
    "reblock",
    "shell_fractions",
    "shell_polygons",
    "slope_precedence",
    "steepest_walls",
    "surface_elevation",
    "surface_from_strings",
    "ultimate_pit",
]
