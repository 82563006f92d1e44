"""An HTTPS server for any host, behind a CONNECT proxy of its own. It never connects anywhere.

usage: web.py FOLDER      prints the proxy's port

It serves FOLDER/HOST/PATH. A file that starts with `redirect ` or is `silence` does that instead.
Each request is added to FOLDER/log.
"""

import ssl
import sys
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

FOLDER = Path(sys.argv[1])
TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
TLS.load_cert_chain(FOLDER / "web.pem", FOLDER / "web.key")


class Site(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        name = self.headers["Host"] + self.path
        with (FOLDER / "log").open("a") as log:
            log.write(name + "\n")
        file = FOLDER / name
        body = file.read_bytes() if file.is_file() else b""
        if body == b"silence":
            time.sleep(60)
        if body.startswith(b"redirect "):
            self.send_response(302)
            self.send_header("Location", body.split()[1].decode())
        else:
            self.send_response(200 if body else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class Proxy(BaseHTTPRequestHandler):
    def do_CONNECT(self) -> None:
        self.send_response(200)
        self.end_headers()
        with TLS.wrap_socket(self.connection, server_side=True) as tunnel:
            Site(tunnel, self.client_address, self.server)


server = ThreadingHTTPServer(("127.0.0.1", 0), Proxy)
print(server.server_port, flush=True)
server.serve_forever()
