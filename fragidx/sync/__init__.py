"""Internal: pushing captures to a server, without the text that it has already. docs/network.md has the protocol."""
