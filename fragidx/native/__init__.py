"""Internal: C types, bit tricks and containers for the compiled modules."""
