"""A server on loopback that stands in for GitHub, and can fail as a network does."""

import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote


def closed_address():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        return f"http://127.0.0.1:{unused.getsockname()[1]}"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror, path = self.server, unquote(self.path)
        mirror.asked.append(path)
        fault = mirror.faults.pop(0) if mirror.faults else None
        body = b"<html>Please log in</html>" if fault == "changed" else mirror.files.get(path)
        if isinstance(fault, int) or body is None:
            self.send_error(fault if isinstance(fault, int) else 404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault in ("broken", "stalled") else body)
        if fault == "stalled":
            mirror.stalled.set()
            mirror.closing.wait(60)

    def log_message(self, *_):
        pass


class Mirror(ThreadingHTTPServer):
    """Each request takes the next of `faults`: None, an HTTP status, "changed", "broken" or "stalled"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.asked = {}, [], []
        self.stalled, self.closing = threading.Event(), threading.Event()

    def hold(self, assessment, read):
        """Serve an assessment's files, with the bytes that `read` gives for each name."""
        for source in assessment.sources:
            for name in source.files:
                parts = source.repository, source.commit, source.folder, name
                self.files["/" + "/".join(filter(None, parts))] = read(name)


@contextmanager
def serving():
    with Mirror() as mirror:
        thread = threading.Thread(target=mirror.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield mirror
        finally:
            mirror.closing.set()
            mirror.shutdown()
            thread.join()
