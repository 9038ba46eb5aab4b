"""What a file holds: encodings, delimited text, spreadsheets, headers, dates and numbers. Knows no engine."""
