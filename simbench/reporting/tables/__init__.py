"""Each kind of table, and its forms for a terminal, a manuscript and a spreadsheet."""

from simbench.reporting.tables.table import FORMULA, WRAP_WIDTH, Table, as_csv, csv_text, latex_figure

__all__ = ["FORMULA", "WRAP_WIDTH", "Table", "as_csv", "csv_text", "latex_figure"]
