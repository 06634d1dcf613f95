"""Internal: the web interface, the JSON API and the archive protocols. Its routes are public."""
