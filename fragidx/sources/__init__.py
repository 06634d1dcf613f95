"""Internal: reads whatever a user adds, as a stream of items (items.py). `source.read_source` is the way in."""
