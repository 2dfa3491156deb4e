"""Rceattle's Excel workbook, in versions 3.3, 4.0 and 5.x."""
