"""Internal: the kinds of query node, and the cursors that step through their matches."""
