"""Internal: ordinary, partitioned and published indexes, behind one reader protocol."""
