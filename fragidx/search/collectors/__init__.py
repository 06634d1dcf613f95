"""Internal: what a search makes of its matches: top hits, changes, periods and counts."""
