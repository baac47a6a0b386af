"""Getting into an SSH server, and saying exactly why not."""

import contextlib
import logging
import socket
from collections.abc import Generator
from fnmatch import fnmatchcase
from pathlib import Path

import paramiko
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey
from paramiko.pkey import UnknownKeyType
from paramiko.ssh_exception import IncompatiblePeer

from harness.device.settings import SshSettings
from harness.device.transport import DeviceFault, Unreachable, password_from
from harness.errors import InputError
from harness.files.text import read_text

LINK_ERRORS = (paramiko.SSHException, OSError, EOFError)
_SHA1 = {
    "keys": ["ssh-rsa", "ssh-dss"],
    "pubkeys": ["ssh-rsa", "ssh-dss"],
    "kex": ["diffie-hellman-group1-sha1", "diffie-hellman-group14-sha1", "diffie-hellman-group-exchange-sha1"],
}
_WAYS_OUT = (
    "Old dropbear knows only ssh-rsa and SHA-1. Use the serial console, or install dfs-harness[legacy-ssh]"
    " (paramiko below 5) and set `legacy_algorithms = true`"
)
# Without a handler, paramiko's thread prints a traceback for each fault that we report ourselves.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


def log_in(settings: SshSettings, folder: Path) -> paramiko.Transport:
    where = f"{settings.host} port {settings.port}"
    password = password_from(settings.password_env)
    key = _read_key(folder / Path(settings.key_file).expanduser(), password) if settings.key_file else None
    known = _known_keys(settings, folder) if settings.check_host_key and not settings.host_key else []
    try:
        link = socket.create_connection((settings.host, settings.port), min(settings.timeout_s, 5))
    except (OSError, UnicodeError) as error:
        raise Unreachable(f"cannot reach {where}: {getattr(error, 'strerror', None) or error}") from None
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    session = paramiko.Transport(link, disabled_algorithms={} if settings.legacy_algorithms else _SHA1)
    session.banner_timeout = session.auth_timeout = settings.timeout_s
    options = session.get_security_options()
    kinds = {entry.get_name() for entry in known}
    options.key_types = sorted(options.key_types, key=lambda kind: ("ssh-rsa" if "rsa" in kind else kind) not in kinds)
    try:
        session.start_client(timeout=settings.timeout_s)
        _check_host(session.get_remote_server_key(), known, settings)
        _authenticate(session, settings, key, password)
    except BaseException as error:
        session.close()
        link.close()
        if isinstance(error, IncompatiblePeer):
            raise DeviceFault(f"SSH algorithm mismatch with {where}: {error}. {_WAYS_OUT}") from None
        if isinstance(error, LINK_ERRORS):
            raise Unreachable(f"{where} does not answer as an SSH server: {str(error) or 'it hung up'}") from None
        raise
    return session


def _read_key(path: Path, passphrase: str | None) -> paramiko.PKey:
    for attempt in [None, passphrase.encode()] if passphrase else [None]:
        with contextlib.suppress(ValueError, TypeError, UnknownKeyType, *LINK_ERRORS):
            return paramiko.PKey.from_path(path, attempt)  # type: ignore[arg-type]
    raise InputError(
        f"device.key_file: {path} is not a private key in OpenSSH or PEM format, or its passphrase is not in"
        " the variable that `password_env` names. PuTTYgen and dropbearconvert export their keys as OpenSSH's"
    )


def _known_keys(settings: SshSettings, folder: Path) -> list[paramiko.PKey]:
    path = folder / Path(settings.known_hosts).expanduser()
    name = (settings.host if settings.port == 22 else f"[{settings.host}]:{settings.port}").lower()
    keys, revoked = [], []
    for line in read_text(path).split("\n") if path.is_file() else []:
        with contextlib.suppress(InvalidHostKey, ValueError, paramiko.SSHException):
            entry = HostKeyEntry.from_line(" ".join(line.removeprefix("@revoked").split()))
            if entry is None or entry.key is None:
                continue
            if line.startswith("@revoked"):
                revoked.append(entry.key)
            elif {listed[:1] == "!" for listed in entry.hostnames if _is_host(listed.lstrip("!"), name)} == {False}:
                keys.append(entry.key)
    return [key for key in keys if key not in revoked]


def _is_host(listed: str, name: str) -> bool:
    if listed.startswith("|1|"):
        return listed == paramiko.HostKeys.hash_host(name, listed)
    return fnmatchcase(name, listed.lower().replace("[", "[[]"))


def _check_host(offered: paramiko.PKey, known: list[paramiko.PKey], settings: SshSettings) -> None:
    if settings.host_key:
        if offered.fingerprint == settings.host_key:
            return
        problem = "is not the one in `host_key`"
    elif not settings.check_host_key or offered in known:
        return
    else:
        problem = f"{'has changed from the one' if known else 'is not'} in {settings.known_hosts}"
    raise DeviceFault(
        f'the host key of {settings.host} {problem}. If this is your device, set `host_key = "{offered.fingerprint}"`;'
        " for one that is reflashed often, set `check_host_key = false` instead"
    )


def _authenticate(
    session: paramiko.Transport, settings: SshSettings, key: paramiko.PKey | None, password: str | None
) -> None:
    user = settings.user
    with contextlib.suppress(paramiko.AuthenticationException):
        session.auth_none(user)  # a fresh OpenWrt's root has no password
    only_sha1 = "server-sig-algs" not in session.server_extensions  # type: ignore[attr-defined]
    can_sha1 = settings.legacy_algorithms and int(paramiko.__version__.partition(".")[0]) < 5
    if only_sha1 and can_sha1:
        session.disabled_algorithms = {"pubkeys": ["rsa-sha2-512", "rsa-sha2-256"]}
    tried = []
    mismatch = False
    with contextlib.closing(_keys(key, password)) as keys:
        while session.is_active() and not session.is_authenticated() and (candidate := next(keys, None)):
            tried.append(f"the key {candidate.fingerprint}")
            mismatch |= only_sha1 and not can_sha1 and candidate.get_name() == "ssh-rsa"
            with contextlib.suppress(paramiko.SSHException):
                session.auth_publickey(user, candidate)
    if session.is_active() and not session.is_authenticated() and (password is not None or key is None):
        tried.append("the password" if password else "an empty password")
        with contextlib.suppress(paramiko.AuthenticationException):
            session.auth_password(user, password or "")
    if session.is_authenticated():
        return
    if mismatch:
        raise DeviceFault(f"SSH algorithm mismatch: {settings.host} offers no SHA-2 for RSA keys. {_WAYS_OUT}")
    if not tried:
        raise EOFError
    raise DeviceFault(
        f"{settings.host} refused the login of {user!r} with {' and '.join(tried)};"
        " check `user`, `key_file` and `password_env`"
    )


def _keys(given: paramiko.PKey | None, password: str | None) -> Generator[paramiko.PKey, None, None]:
    """With neither a key nor a password in the bench file, the agent's keys and the user's own are tried."""
    if given:
        yield given
    elif password is None:
        with contextlib.suppress(*LINK_ERRORS), contextlib.closing(paramiko.Agent()) as agent:
            yield from agent.get_keys()
        for name in ("id_ed25519", "id_ecdsa", "id_rsa"):
            with contextlib.suppress(InputError):
                yield _read_key(Path.home() / ".ssh" / name, None)
