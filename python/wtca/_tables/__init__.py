"""The one place that decodes text and reads and writes tables: CSV, TSV, xlsx and pandas objects."""

from wtca._tables._dates import month_number
from wtca._tables._sources import as_table, is_pandas, is_table
from wtca._tables._table import Table, key
from wtca._tables._text import read_text
from wtca._tables._write import write_csv

__all__ = ["Table", "as_table", "is_pandas", "is_table", "key", "month_number", "read_text", "write_csv"]
