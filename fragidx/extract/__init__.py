"""Internal: takes the title and the text out of a document, with a module for each format."""
