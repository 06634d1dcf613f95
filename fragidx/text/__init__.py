"""Internal: characters: the Unicode table, charsets, and numbers as people read them."""
