import time
import urllib.error
import urllib.request
from types import SimpleNamespace

from streams.base.ports import free_port
from streams.feeds.probes import serve_probes


def test_a_feed_is_unready_and_then_unhealthy_as_its_heartbeats_stop():
    feed, port = SimpleNamespace(last_heartbeat=None), free_port()
    serve_probes(feed, "127.0.0.1", port)

    def status(path):
        try:
            return urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}", timeout=10).status
        except urllib.error.HTTPError as error:
            return error.code

    assert (status("readyz"), status("healthz")) == (503, 200)
    for silence, expected in ((1, (200, 200)), (60, (503, 200)), (310, (503, 503))):
        feed.last_heartbeat = time.monotonic() - silence
        assert (status("readyz"), status("healthz")) == expected
