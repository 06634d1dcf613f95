"""Defines the public names. Import them from `fragidx`: the modules here may move."""
