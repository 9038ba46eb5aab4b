"""PostgreSQL, SQLite and DuckDB."""
