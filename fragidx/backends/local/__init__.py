"""Internal: an ordinary index in one folder."""
