from network_fixtures import eventually, make_site, serve, start, token  # noqa: F401
