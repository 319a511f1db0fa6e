"""The readers that the solver calls for an argument that is a table: its `Readers`."""

from collections.abc import Sequence

from wtca._datatools.readers.curve_tables import curves_in
from wtca._datatools.readers.loadings import loadings_in
from wtca._datatools.readers.term_structures import has_date_column, term_structure_in
from wtca._datatools.tables.sources import as_table
from wtca._solver.runtime.checks import Floats

__all__ = ["columns_in", "curves_in", "has_date_column", "loadings_in", "term_structure_in"]


def columns_in(field: str, value: object, names: Sequence[str]) -> tuple[str, Floats]:
    table = as_table(field, value)
    return table.source, table.numbers([table.require(name) for name in names])
