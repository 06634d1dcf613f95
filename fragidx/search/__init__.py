"""Internal: runs a query on the segments of one partition. It does not know where they are stored."""
