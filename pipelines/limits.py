"""How much the product takes. Each limit is far above real use, and is listed in docs/inputs.md."""

TOP_BRANDS = 500
PERIODS = 5_000
HORIZON = 10_000
HOUSEHOLD_PURCHASES = 100_000
