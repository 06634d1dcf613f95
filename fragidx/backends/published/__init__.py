"""Internal: a read-only copy of an index in a bucket, on a web host or in a folder."""
