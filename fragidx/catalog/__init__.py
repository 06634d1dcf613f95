"""Internal: the SQLite file that lists documents, captures and live segments."""
