"""The far end's web sites and name servers. Run as a program, this is the web server.

    those in HOSTS    10.0.0.5, known only to the VPN's DNS server
    *.public.example  198.51.100.5

Both answer over HTTP and HTTPS. A page that no test has published has its URL in its title.
"""

import http.server
import json
import ssl
import sys
import threading
import urllib.parse
from pathlib import Path

INTERNAL = "10.0.0.5"
HOSTS = ("wiki.corp.example", "hr.corp.example", "sso.corp.example")
PAGES = Path("/run/lab/pages")
KEYS = Path("/run/lab/keys")


class Company:
    def __init__(self, lab):
        from lab import gateway, names, shell
        from lab.service import Service

        PAGES.mkdir()
        shell.run("openssl", "req", "-new", "-x509", "-days", "2", "-nodes", "-newkey", "ec",
                  "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", "/CN=web", "-CA", "ca.crt",
                  "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE", "-addext",
                  "subjectAltName=DNS:*.corp.example,DNS:*.public.example",
                  "-keyout", "web.key", "-out", "web.crt", cwd=KEYS)
        public = (f"--address=/public.example/{gateway.INTERNET}", "--address=/#/")
        names.dnsmasq(lab, "lan", "192.0.2.1", *public, netns=gateway.NETNS)
        internal = f"--host-record={','.join(HOSTS)},{INTERNAL}"
        names.dnsmasq(lab, "corp", "10.0.0.53", internal, *public, netns=gateway.NETNS)
        self.web = Service("web", sys.executable, __file__, netns=gateway.NETNS)
        self.web.start(lambda: "ready" in self.web.log)

    def publish(self, name, html):
        (PAGES / name).write_text(html)

    def requests(self, words=""):
        """Those that have arrived with these words in their URL: url, and the sender's address."""
        lines = [json.loads(line) for line in self.web.log.splitlines() if line.startswith("{")]
        return [line for line in lines if words in line["url"]]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        url = urllib.parse.unquote(f"{self.headers['Host']}{self.path}")
        page = PAGES / Path(urllib.parse.urlsplit(self.path).path).name
        body = page.read_bytes() if page.is_file() else f"<title>Page {url}</title>".encode()
        print(json.dumps({"url": url, "sender": self.client_address[0]}), flush=True)
        self.send_response(200)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


def serve():
    plain, secure = (http.server.ThreadingHTTPServer(("", port), Handler) for port in (80, 443))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(KEYS / "web.crt", KEYS / "web.key")
    secure.socket = context.wrap_socket(secure.socket, server_side=True,
                                        do_handshake_on_connect=False)
    threading.Thread(target=plain.serve_forever).start()
    print("ready", flush=True)
    secure.serve_forever()


if __name__ == "__main__":
    serve()
