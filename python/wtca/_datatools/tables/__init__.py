"""The one place that decodes text and reads and writes tables: CSV, TSV, xlsx and pandas objects."""
