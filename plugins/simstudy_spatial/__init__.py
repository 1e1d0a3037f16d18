"""What the spatial plugins share: the gridded data type, its preprocessing, and its reader."""

from simstudy_spatial.data.field import Field, GridDesign, GridField
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.data.models import to_gstools
from simstudy_spatial.data.points import PointField
from simstudy_spatial.data.removal import remove
from simstudy_spatial.data.stations import bin_stations
from simstudy_spatial.io import conversions
from simstudy_spatial.io.reader import GridReader
from simstudy_spatial.numerics.covariances import Pairs

Field.formats = conversions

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
    "to_gstools",
]
