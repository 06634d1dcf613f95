from network_fixtures import certificate, eventually, make_site, serve, start, token  # noqa: F401
