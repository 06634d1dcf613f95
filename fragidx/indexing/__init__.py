"""Internal: from captures to segments, and from many segments to few."""
