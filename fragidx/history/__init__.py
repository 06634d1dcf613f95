"""Internal: how documents changed: change search, timelines, diffs and blame."""
