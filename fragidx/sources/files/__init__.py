"""Internal: folders and archives of files, read as snapshots."""
