"""Internal: how format 1 read documents and mail. These modules are frozen, and must not be improved.

They run only for an index that has text from format 1, and nothing that they give is stored. They tell whether a
stored text came from the same bytes, so that reading a source again with better extractors is no edit.
"""
