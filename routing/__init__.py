"""Road graphs, ramps, trucks, conveyors and haul tables."""

from .conveyors import Conveyor, ConveyorRoute
from .findings import road_findings, road_parts
from .flattening import ramp_table
from .graph import roads_to_geodataframe
from .haul_finder import find_hauls
from .hauls import Hauls
from .ramp_builder import RampDesign
from .ramps import lay_ramps
from .road_reader import read_roads
from .routes import Route, route
from .sites import candidate_sites
from .trucks import Truck, truck_preset, trucks_needed

__all__ = [
    "Conveyor",
    "ConveyorRoute",
    "Hauls",
    "RampDesign",
    "Route",
    "Truck",
    "candidate_sites",
    "find_hauls",
    "lay_ramps",
    "ramp_table",
    "read_roads",
    "road_findings",
    "road_parts",
    "roads_to_geodataframe",
    "route",
    "truck_preset",
    "trucks_needed",
]
