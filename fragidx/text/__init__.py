"""Internal: words, times and URLs."""
