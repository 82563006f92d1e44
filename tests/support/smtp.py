"""An aiosmtpd server on loopback that requires TLS and a login, and files what it takes.

usage: smtp.py FOLDER starttls|tls|plain|7bit|XOAUTH2|OAUTHBEARER

FOLDER holds server.pem and server.key. Mail is turned away while it holds a file called `closed`.
While it holds one called `refusal`, every login gets that reply, with {sent} and {plain} standing for what the client sent.
While it holds one called `introspection`, tokens are checked at the address in it.
The port is printed once the server listens.
"""

import asyncio
import json
import re
import ssl
import sys
from base64 import b64decode, b64encode
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session

USER, SECRET = b"ada@example.org", b"correct-horse"
folder, mode = Path(sys.argv[1]), sys.argv[2]


def refusal(sent: bytes) -> AuthResult | None:
    if not (folder / "refusal").exists():
        return None
    reply = (folder / "refusal").read_text().format(sent=b64encode(sent).decode(), plain=repr(sent))
    return AuthResult(success=False, handled=False, message=reply)


def is_valid(token: bytes) -> bool:
    if not (folder / "introspection").exists():
        # Dots pad a token to any length.
        return token.rstrip(b".") == SECRET
    url = urlsplit((folder / "introspection").read_text())
    login = b64encode(f"{url.username}:{url.password}".encode()).decode()
    headers = {"Authorization": f"Basic {login}", "Content-Type": "application/x-www-form-urlencoded"}
    issuer = HTTPConnection("127.0.0.1", url.port)
    issuer.request("POST", url.path, b"token=" + token, headers)
    return bool(json.load(issuer.getresponse())["active"])


class Handler:
    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        if (folder / "closed").exists():
            return "451 4.3.2 Closed for repairs"
        line = " ".join([envelope.mail_from, *envelope.rcpt_tos, *envelope.mail_options])
        number = len(list(folder.glob("*.eml")))
        (folder / f"{number}.eml").write_bytes(line.encode() + b"\n" + envelope.original_content)
        return "250 OK"

    async def auth_XOAUTH2(self, server: SMTP, arguments: list[str]) -> AuthResult:
        message = b64decode(arguments[1]) if arguments[1:] else await server.challenge_auth("")
        token = re.search(b"auth=Bearer ([^\1]*)\1", message)
        is_good = USER in message and token is not None and is_valid(token[1])
        if not is_good:
            await server.challenge_auth('{"status":"invalid_token"}')
        return refusal(message) or AuthResult(success=is_good, handled=False)

    auth_OAUTHBEARER = auth_XOAUTH2


def check(_server: SMTP, _session: Session, _envelope: Envelope, _mechanism: str, login: LoginPassword) -> AuthResult:
    sent = b"\0".join([b"", login.login, login.password])
    return refusal(sent) or AuthResult(success=login == (USER, SECRET), handled=False)


async def main() -> None:
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(folder / "server.pem", folder / "server.key")
    starttls = mode not in ("tls", "plain")
    offered = {mode} if mode.isupper() else {"PLAIN", "LOGIN"}

    def connection() -> SMTP:
        return SMTP(
            Handler(),
            hostname="localhost",
            decode_data=mode == "7bit",
            tls_context=tls if starttls else None,
            require_starttls=starttls,
            auth_require_tls=starttls,
            auth_required=True,
            authenticator=check,
            auth_exclude_mechanism={"PLAIN", "LOGIN", "XOAUTH2", "OAUTHBEARER"} - offered,
        )

    server = await asyncio.get_running_loop().create_server(connection, "127.0.0.1", 0, ssl=tls if mode == "tls" else None)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


asyncio.run(main())
