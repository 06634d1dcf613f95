"""pywb pins old libraries, so it has an environment of its own, whose python FRAGIDX_PYWB names."""

import json
import os
import subprocess
from urllib.request import ProxyHandler, build_opener

import pytest

SERVER = """
from gevent import monkey; monkey.patch_all()
from gevent.pywsgi import WSGIServer
from pywb.utils.geventserver import GeventServer

def on_loopback(self, app, port, hostname, handler_class, direct=False):
    self.server = WSGIServer(("127.0.0.1", 0), app, log=None)
    self.server.start()
    self.port = self.server.server_port

GeventServer.make_server = on_loopback  # the server that pywb starts for itself
from pywb.apps.frontendapp import FrontEndApp
server = GeventServer(FrontEndApp("config.yaml"))
print(server.port, flush=True)
server.server.serve_forever()
"""


@pytest.mark.skipif("FRAGIDX_PYWB" not in os.environ, reason="needs pywb")
def test_pywb_replays_from_our_cdx_and_from_our_mementos(site, tmp_path):
    replay = {"replay_url": site.url + "/web/{timestamp}id_/{url}"}
    cdx = {"type": "cdx", "api_url": site.url + "/cdx?url={url}&closest={closest}&sort=closest"}
    memento = {"type": "memento", "timegate_url": site.url + "/timegate/{url}"}
    memento["timemap_url"] = site.url + "/timemap/link/{url}"
    collections = {"by-cdx": {"index": cdx | replay}, "by-memento": {"index": memento | replay}}
    (tmp_path / "config.yaml").write_text(json.dumps({"collections": collections}))
    command = [os.environ["FRAGIDX_PYWB"], "-c", SERVER]
    direct = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, env=direct) as pywb:
        try:
            port, fetch = int(pywb.stdout.readline()), build_opener(ProxyHandler({})).open
            for name in collections:
                for year, words in (("2005", b"will never be"), ("2010", b"will soon be")):
                    with fetch(f"http://127.0.0.1:{port}/{name}/{year}0601120000mp_/http://town.example/") as page:
                        assert words in page.read()
        finally:
            pywb.terminate()
