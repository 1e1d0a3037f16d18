"""What the spatial plugins share: the gridded data type, its preprocessing, and its reader."""

from simstudy_spatial.covariances import Pairs
from simstudy_spatial.field import Field, GridDesign, GridField
from simstudy_spatial.grid import Grid
from simstudy_spatial.points import PointField
from simstudy_spatial.reader import GridReader
from simstudy_spatial.removal import remove
from simstudy_spatial.stations import bin_stations

__all__ = [
    "Field",
    "Grid",
    "GridDesign",
    "GridField",
    "GridReader",
    "Pairs",
    "PointField",
    "bin_stations",
    "remove",
]
