"""Real nginx servers on loopback, each with a home folder as docs/export.md lays it out."""

import http.client
import os
import shutil
import socket
import subprocess
import sys
import time

import psutil
import pytest

NGINX = shutil.which("nginx", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
MISSING = [name for name in ("rsync", "rclone") if not shutil.which(name)] + ["nginx"] * (not NGINX)
needs_servers = pytest.mark.skipif(
    bool(MISSING) or sys.platform != "linux",
    reason=f"needs Linux with nginx, rsync and rclone; lacks {MISSING}",
)

MAIN = f"""
daemon off;
pid nginx.pid;
{"user root;" * (sys.platform == "linux" and not os.geteuid())}
events {{}}
http {{
    access_log off;
    {" ".join(f"{kind}_temp_path tmp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))}
    include export/nginx.conf;
}}
"""
# The first of these headers names the disk that a reply came from.
OWN = "root {home}/files; access_log {home}/logs/access.log; add_header X-Disk {name};"
OWN += " error_page 404 /404.html;"


class Server:
    """Until an export replaces its configuration, it serves its own files and nothing else."""

    def __init__(self, home):
        self.home, self.name, self.files, self._process = home, home.name, home / "files", None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        for folder in ("files", "logs", "export"):
            (home / folder).mkdir(parents=True)
        (home / "main.conf").write_text(MAIN)
        (home / "fastplace-server.conf").write_text(OWN.format(home=home, name=self.name))
        plain = f"server {{ listen {self.address}; include fastplace-server.conf; }}"
        (home / "export/nginx.conf").write_text(plain)
        self._command = [NGINX, "-p", f"{home}/", "-c", "main.conf", "-e", "error.log"]

    def start(self):
        """Or start again, with what it has now. nginx must have nothing to warn of."""
        self.stop()
        checked = subprocess.run([*self._command, "-t", "-q", "-e", "stderr"], capture_output=True, text=True)
        assert (checked.returncode, checked.stderr) == (0, "")
        self._process = psutil.Popen(self._command)
        wait_for(self.workers)

    def workers(self):
        return {child.pid for child in self._process.children()}

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(30)
            self._process = None

    def put(self, path, content):
        (self.files / path).parent.mkdir(parents=True, exist_ok=True)
        (self.files / path).write_bytes(content)

    def held(self):
        return sorted(str(path.relative_to(self.files)) for path in self.files.rglob("*") if path.is_file())

    def get(self, url, visitor="127.0.0.1", method="GET", **headers):
        """The status, the disk that answered, and the content."""
        connection = http.client.HTTPConnection(self.address, timeout=30, source_address=(visitor, 0))
        connection.request(method, url, headers=headers)
        reply = connection.getresponse()
        content = reply.read()
        connection.close()
        return reply.status, reply.headers.get_all("X-Disk", [None])[0], content


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("nginx did not get ready")
