"""Courier's imapd on loopback.

usage: courier.py UNPACKED-PACKAGES USER PASSWORD

Courier's own login needs a daemon at a fixed path, so TLS and LOGIN are answered here. All that follows is imapd's.
The current folder holds server.pem, server.key and the Maildir `mail`. The port is printed once the server listens.
"""

import os
import select
import shlex
import signal
import socket
import socketserver
import ssl
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

tree, user, password = Path(sys.argv[1]), sys.argv[2], sys.argv[3]

CAPABILITY = "IMAP4rev1 UIDPLUS CHILDREN NAMESPACE THREAD=ORDEREDSUBJECT THREAD=REFERENCES SORT QUOTA IDLE"
DEBIAN_SETTINGS = {"IMAP_CAPABILITY": CAPABILITY, "IMAP_KEYWORDS": "1", "IMAP_ACL": "1", "IMAP_USELOCKS": "1"}
LOGGED_IN = {"AUTHENTICATED": user, "MAILDIR": ".", "TCPREMOTEIP": "127.0.0.1", "TCPREMOTEPORT": "0"}
MONITOR = Path.cwd().name
ENVIRONMENT = {"LD_LIBRARY_PATH": os.environ["LD_LIBRARY_PATH"], "GAM_CLIENT_ID": MONITOR} | DEBIAN_SETTINGS | LOGGED_IN

tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("server.pem", "server.key")


def log_in(peer: ssl.SSLSocket) -> str | None:
    """The tag of a good LOGIN, which imapd then answers."""
    peer.sendall(f"* OK [CAPABILITY {CAPABILITY}] Courier-IMAP ready.\r\n".encode())
    for line in peer.makefile("rb", buffering=0):
        tag, command, *rest = shlex.split(line.decode())
        if command.upper() == "LOGIN" and rest == [user, password]:
            return tag
        if command.upper() == "CAPABILITY":
            peer.sendall(f"* CAPABILITY {CAPABILITY}\r\n{tag} OK Completed\r\n".encode())
        else:
            peer.sendall(f"{tag} NO Login failed.\r\n".encode())
    return None


def relay(peer: ssl.SSLSocket, imapd: socket.socket) -> None:
    while True:
        source = peer if peer.pending() else select.select([peer, imapd], [], [])[0][0]
        if not (data := source.recv(65536)):
            return
        (imapd if source is peer else peer).sendall(data)


class Connection(socketserver.BaseRequestHandler):
    def handle(self) -> None:
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), tls.wrap_socket(self.request, server_side=True) as peer:
            if tag := log_in(peer):
                ours, its = socket.socketpair()
                env, link = ENVIRONMENT | {"IMAPLOGINTAG": tag}, its.fileno()
                with subprocess.Popen([tree / "usr/bin/imapd"], cwd="mail", env=env, stdin=link, stdout=link), ours:
                    its.close()
                    relay(peer, ours)


class Listener(socketserver.ThreadingTCPServer):
    daemon_threads = True


signal.signal(signal.SIGTERM, lambda *_: sys.exit())
# Without this file monitor, imapd stalls for a second at each login and each folder.
monitor = subprocess.Popen([tree / "usr/libexec/gam_server", "--notimeout", MONITOR], env=ENVIRONMENT, stdout=sys.stderr)
try:
    listener = Listener(("127.0.0.1", 0), Connection)
    print(listener.server_address[1], flush=True)
    listener.serve_forever()
finally:
    monitor.kill()
