"""Internal: the numbers of the release and of its file format."""

VERSION = "0.1.0"
FORMAT = 2  # of all the files that are written
READABLE_FORMATS = (1, 2)
