"""The download is tried against a server on loopback only."""

import http.server
import threading

import pytest

from hps_fg.errors import InputError
from hps_fg.jobs.map.mapping import feature_source
from hps_fg.localization import features, weights


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serves `state["content"]`, at first the packaged weights, and counts the requests."""
    state = {"content": weights.xfeat_weights().read_bytes(), "asked": 0}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state["asked"] += 1
            self.send_response(200 if state["content"] else 404)
            self.end_headers()
            self.wfile.write(state["content"])

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(weights, "URL", f"http://127.0.0.1:{running.server_port}/xfeat.pt")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.delenv(weights.FOLDER_VARIABLE)
        yield state
        running.shutdown()


def test_the_weights_are_fetched_once_and_again_if_the_cache_is_spoilt(server, tmp_path):
    path = weights.xfeat_weights()
    assert (path, path.read_bytes()) == (tmp_path / "hps-fg" / "xfeat.pt", server["content"])
    assert (feature_source([]).kind, server["asked"]) == ("xfeat", 1)
    path.write_bytes(server["content"][:1000])
    assert (weights.xfeat_weights().read_bytes(), server["asked"]) == (server["content"], 2)


@pytest.mark.parametrize(("content", "words"), [(b"<html>Log in</html>", "checksum"), (b"", "download failed")])
def test_without_weights_sift_runs_and_says_what_is_lost(server, tmp_path, content, words):
    server["content"] = content
    source = feature_source([])
    assert source.kind == "sift"
    assert all(each in source.notes[0] for each in ("loses more frames", words, "HPS_FG_MODELS"))
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(InputError, match=words):
        feature_source(["xfeat"])


def test_a_named_folder_is_used_without_any_download(server, tmp_path, monkeypatch):
    monkeypatch.setenv("HPS_FG_MODELS", str(tmp_path))
    assert "holds no xfeat.pt" in feature_source([]).notes[0]
    (tmp_path / "xfeat.pt").write_text("no weights")
    with pytest.raises(InputError, match="does not hold XFeat's weights"):
        features._xfeat_network.__wrapped__()
    assert server["asked"] == 0
