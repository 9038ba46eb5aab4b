-- The lines that are purchases, before overlap is settled. One row per line.
{% include "ingest/described_lines.sql" %}
