"""Internal: immutable index files. Each module holds the writer and the reader of one structure."""
