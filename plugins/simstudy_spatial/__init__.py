"""What the spatial plugins share: the gridded data type, its preprocessing, and its reader."""

from simstudy_spatial.field import GridDesign, GridField
from simstudy_spatial.grid import Grid
from simstudy_spatial.reader import GridReader
from simstudy_spatial.removal import remove

__all__ = ["Grid", "GridDesign", "GridField", "GridReader", "remove"]
