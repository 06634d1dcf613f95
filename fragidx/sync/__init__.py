"""Internal: sending captures to a server, less what it has. docs/network.md has the protocol."""
