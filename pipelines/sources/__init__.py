"""Where rows are. Knows no engine."""
