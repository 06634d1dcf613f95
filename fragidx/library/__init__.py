"""Internal as modules, but they define the public `open`, `verify` and `Index`."""
