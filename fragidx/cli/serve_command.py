"""`fragidx serve` runs the web server."""

import os
import socket

import click

import fragidx
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_line, print_note
from fragidx.extras import requires_extra


@click.command("serve", short_help="Search and browse an index in a web browser.")
@options.index
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes any free one.")
@click.option("--allow-host", multiple=True, metavar="NAME", help="Another name by which it is reached. Repeatable.")
@options.partial
@options.scheduler
@options.published_copy
def command(index: str, host: str, port: int, allow_host: tuple[str, ...]) -> None:
    """Serve INDEX: a web interface, a JSON API, Memento and CDX. New commits show up by themselves.

    There is no login. Whoever can reach the address can read the whole index. If FRAGIDX_TOKEN is set,
    it takes pushes from those who have it, and creates INDEX if there is none.
    """
    token = os.environ.get("FRAGIDX_TOKEN")
    with open_index(index, create=bool(token)) as archive:
        app = fragidx.web_app(archive, hosts=[host, *allow_host], token=token)
        with requires_extra("web"):
            import uvicorn

        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            raise fragidx.Error(f"cannot listen on {host} port {port}: {error.strerror}") from None
        with listener:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
            print_note(f"Serving {escape_line(index)} at {address} (Ctrl-C stops)")
            config = uvicorn.Config(app, log_level="warning", server_header=False)
            try:
                uvicorn.Server(config).run([listener])
            except KeyboardInterrupt:
                return
