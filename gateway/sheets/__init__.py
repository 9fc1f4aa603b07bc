"""The tables that people save, as CSV or XLSX."""

from gateway.moves import keep_old_names
from gateway.sheets.cells import Cell, Rows
from gateway.sheets.reading import Sheet, Unclosed, decode_text, is_workbook, read_sheet, read_sheets, sheets_in

__all__ = ["Cell", "Rows", "Sheet", "Unclosed", "decode_text", "is_workbook", "read_sheet", "read_sheets", "sheets_in"]

keep_old_names(__name__)
