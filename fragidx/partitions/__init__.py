"""Internal: changing a partitioned index, in this process or on a cluster."""
