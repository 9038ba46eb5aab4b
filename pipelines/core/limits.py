"""How much the product takes. Each limit is far above real use, and is listed in docs/inputs.md."""

TOP_BRANDS = 500
SEGMENTS = 200
PERIODS = 5_000
HORIZON = 10_000
HOUSEHOLD_PURCHASES = 100_000

LINE_BYTES = 2**20
COLUMNS = 2_000
TITLE_ROWS = 100
"""How far down a file its header may be."""
EXPANSION = 200
"""How many times its own size a compressed file or workbook may unpack to, once past `FREE_EXPANSION`."""
FREE_EXPANSION = 64 * 2**20
WORKBOOK_BYTES = 2**30
SHEET_CELLS = 50_000_000
