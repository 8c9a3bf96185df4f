"""Grids of isochrones: the bundled PARSEC grid, users' own grids, and extinction."""

from .grid import IsochroneGrid
from .loading import load_grid as load_grid
from .loading import read_isochrones

__all__ = ["IsochroneGrid", "read_isochrones"]
