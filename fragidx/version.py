"""Internal: the release's number, for layers that may not import the package itself."""

VERSION = "0.1.0"
