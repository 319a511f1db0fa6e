"""The readers that the solver calls for an argument that is a table: its `Readers`."""

from wtca._datatools.readers.curve_tables import curves_in
from wtca._datatools.readers.loadings import loadings_in
from wtca._datatools.readers.shape_table import shape_in
from wtca._datatools.readers.term_structures import has_date_column, term_structure_in

__all__ = ["curves_in", "has_date_column", "loadings_in", "shape_in", "term_structure_in"]
