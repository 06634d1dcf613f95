"""Internal: C types, bit operations and containers for the compiled modules."""
