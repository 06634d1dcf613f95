"""Internal: the history of a git repository as a source."""
