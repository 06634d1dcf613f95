"""Internal: making captures, by crawling or by recording a browser."""
