"""Other people's files of numbers, in whichever format: as tables, or as a number for each site."""

from wlbench.readers.grids import read_grid
from wlbench.readers.table import Column, Table
from wlbench.readers.tables import read_tables

__all__ = ["Column", "Table", "read_grid", "read_tables"]
