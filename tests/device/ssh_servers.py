"""Real dropbear with accounts of its own, and a paramiko server for what no server at hand does."""

import contextlib
import os
import shlex
import socket
import subprocess
import threading

import paramiko
import pytest

from tests import needs
from tests.device.stand_in import free_port, is_listening, make_key, until, with_own_mounts

PASSWORD = "open sesame"
_HASH = "$5$bench$0v9hhoS0HQRe8qe3AskCtZOoVpL8xkK6zDppDWe9PO8"


@contextlib.contextmanager
def dropbear(folder, password=None):
    """Root has this password, which may be empty, or else only a key. The host's own accounts are not touched."""
    server_program, port = needs.program("dropbear"), free_port()
    (folder / ".ssh").mkdir(mode=0o700)
    (folder / ".ssh" / "authorized_keys").write_text(
        make_key(folder / "user", "ed25519" if password is not None else "rsa"), encoding="ascii"
    )
    hashed = {None: "*", "": "", PASSWORD: _HASH}[password]
    (folder / "passwd").write_text(f"root:x:0:0::{folder}:/bin/sh\n", encoding="ascii")
    (folder / "shadow").write_text(f"root:{hashed}:19000:0:99999:7:::\n", encoding="ascii")
    subprocess.run([needs.program("dropbearkey"), "-t", "ed25519", "-f", folder / "host"], check=True)
    mounts = [f"mount --bind {shlex.quote(str(folder / name))} /etc/{name}" for name in ("passwd", "shadow")]
    prefix = with_own_mounts(" && ".join(mounts))
    if not prefix or os.getuid() != 0:
        pytest.skip("dropbear can be given accounts of its own only by root, in a mount namespace")
    # A login that anybody could make gets no shell and no forwarding.
    limits = ["-s"] if password is None else ["-B", "-c", "true"]
    options = ["-F", "-E", "-j", "-k", "-r", folder / "host", "-P", folder / "pid", "-p", f"127.0.0.1:{port}"]
    server = subprocess.Popen([*prefix, server_program, *options, *limits])
    try:
        until(lambda: is_listening(port))
        yield {"driver": "ssh", "host": "127.0.0.1", "port": port, "check_host_key": False}
    finally:
        server.terminate()
        server.wait()


class OnlyMethod(paramiko.ServerInterface):
    def __init__(self, method):
        self.method = method

    def get_allowed_auths(self, username):
        return self.method

    def check_auth_none(self, username):
        return _verdict(self.method == "none")

    def check_auth_password(self, username, password):
        return _verdict(self.method == "password" and password == PASSWORD)

    def check_auth_interactive(self, username, submethods):
        return paramiko.InteractiveQuery("", "", ("Password: ", False))

    def check_auth_interactive_response(self, responses):
        return _verdict(responses == [PASSWORD])


def _verdict(allowed):
    return paramiko.AUTH_SUCCESSFUL if allowed else paramiko.AUTH_FAILED


@contextlib.contextmanager
def one_connection(handle):
    """Yields the [device] table, and an event that is set when `handle(socket)` has returned."""
    ended = threading.Event()

    def serve():
        with contextlib.suppress(OSError, EOFError, paramiko.SSHException), server.accept()[0] as link:
            handle(link)
        ended.set()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield {"driver": "ssh", "host": "127.0.0.1", "port": server.getsockname()[1], "check_host_key": False}, ended


def accepting_only(method, **options):
    def handle(link):
        session = paramiko.Transport(link, **options)
        session.add_server_key(paramiko.ECDSAKey.generate())
        session.start_server(server=OnlyMethod(method))
        session.join()

    return one_connection(handle)


def offering(kex, host_key):
    """The opening of a server that knows only these, as RFC 4253, section 7.1 lays it out."""

    def handle(link):
        names = [kex, host_key, *["aes128-ctr"] * 2, *["hmac-sha1"] * 2, *["none"] * 2, "", ""]
        payload = b"\x14" + bytes(16) + b"".join(len(name).to_bytes(4) + name.encode() for name in names) + bytes(5)
        padding = 4 + -(len(payload) + 9) % 8
        packet = bytes([padding]) + payload + bytes(padding)
        link.sendall(b"SSH-2.0-dropbear_2017.75\r\n" + len(packet).to_bytes(4) + packet)
        while link.recv(4096):
            pass

    return one_connection(handle)
