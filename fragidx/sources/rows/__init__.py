"""Internal: files with one capture in each row."""
