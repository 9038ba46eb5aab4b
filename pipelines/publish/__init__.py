"""Versions, table files, the report and the workbook."""
