"""Internal: splits text into words, and reads times and URLs into their one stored form."""
