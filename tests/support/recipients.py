"""A mail server's mailbox and a webhook, on loopback, that can be slow or refuse."""

import email
import email.policy
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Mailbox(list):
    """A handler for aiosmtpd."""

    refused = frozenset()
    refusals = 0

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address in self.refused:
            self.refusals += 1
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.extend([mail] * len(envelope.rcpt_tos))
        return "250 OK"


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = server.status
        if status == 200:
            server.posts.append(post)
        server.closing.wait(server.delay_s)
        with suppress(OSError):
            self.send_response(status)
            self.end_headers()
            while server.drips and not server.closing.wait(0.3):
                self.wfile.write(b".")
        server.answered += 1

    def log_message(self, *_):
        pass


class Webhook(ThreadingHTTPServer):
    status = 200
    delay_s = 0
    drips = False
    answered = 0

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.posts = []
        self.closing = threading.Event()
        self.table = f'[[notify]]\nurl = "json://127.0.0.1:{self.server_port}/hook"'
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()
