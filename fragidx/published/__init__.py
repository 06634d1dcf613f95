"""Internal: an index as immutable objects in a store, and reading it from there. See docs/format.md."""
