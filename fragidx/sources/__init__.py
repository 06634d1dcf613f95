"""Internal: one module per input format, each giving a stream of captures."""
