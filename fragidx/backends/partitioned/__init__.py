"""Internal: an index whose documents are spread over several ordinary ones."""
