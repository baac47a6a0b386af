"""Getting in, and the reason given when that fails."""

import subprocess
import time
from pathlib import Path

import pytest

from harness.device.settings import SshSettings
from harness.device.ssh_login import log_in
from harness.device.transport import Unreachable
from harness.errors import BenchFault, InputError
from harness.files.toml import validated
from harness.rules.channels import Channel
from tests import needs
from tests.device.ssh_servers import PASSWORD, accepting_only, dropbear, offering, one_connection
from tests.device.stand_in import RADAR, events_so_far, free_port, make_key, until


def gets_in(address, **changes):
    table = {"profile": "hostapd", "timeout_s": 30} | address | changes
    with log_in(SshSettings(**table), Path()) as session:
        return session.is_authenticated()


def keygen(*arguments):
    return subprocess.check_output([needs.program("ssh-keygen"), *arguments], text=True)


def authorize(ssh, public_key):
    with Path(ssh["key_file"]).with_name("authorized").open("a", encoding="ascii") as file:
        file.write(public_key)


@pytest.fixture
def password(monkeypatch):
    def give(text):
        if text is None:
            return {}
        monkeypatch.setenv("DUT_PASSWORD", text)
        return {"password_env": "DUT_PASSWORD"}

    return give


@pytest.mark.parametrize(
    ("kind", "pem", "passphrase"), [("ed25519", 0, "a phrase"), ("ecdsa", 0, ""), ("rsa", 1, "a phrase")]
)
def test_a_key_file(ssh, tmp_path, password, kind, pem, passphrase):
    key = tmp_path / "key"
    authorize(ssh, make_key(key, kind, passphrase))
    if pem:
        keygen("-p", "-m", "PEM", "-P", passphrase, "-N", passphrase, "-f", key)
    key.write_bytes(key.read_bytes().replace(b"\n", b"\r\n"))
    assert gets_in(ssh, key_file=str(key), **password(passphrase or None))
    if passphrase:
        with pytest.raises(InputError, match="its passphrase"):
            gets_in(ssh, key_file=str(key))


def test_the_public_half_is_named_as_no_private_key(ssh):
    with pytest.raises(InputError, match="not a private key"):
        gets_in(ssh, key_file=ssh["key_file"] + ".pub")


def test_a_key_that_is_refused(ssh, tmp_path):
    make_key(tmp_path / "other")
    with pytest.raises(BenchFault, match=r"refused the login .* with the key SHA256:") as caught:
        gets_in(ssh, key_file=str(tmp_path / "other"))
    assert not isinstance(caught.value, Unreachable)  # which would be waited out


def test_the_users_own_key(ssh, tmp_path):
    (tmp_path / ".ssh").mkdir()
    authorize(ssh, make_key(tmp_path / ".ssh" / "id_ecdsa", "ecdsa"))
    assert gets_in(ssh, key_file=None)


def test_an_agent_whose_first_key_is_wrong(ssh, tmp_path, tmp_path_factory, monkeypatch):
    place = tmp_path_factory.mktemp("a") / "s"
    monkeypatch.setenv("SSH_AUTH_SOCK", str(place))
    make_key(tmp_path / "other")
    agent = subprocess.Popen([needs.program("ssh-agent"), "-D", "-a", place], stdout=subprocess.DEVNULL)
    try:
        until(place.exists)
        subprocess.run([needs.program("ssh-add"), tmp_path / "other", ssh["key_file"]], check=True)
        assert gets_in(ssh, key_file=None)
    finally:
        agent.terminate()
        agent.wait()


def test_host_keys(ssh, tmp_path):
    known, listed = tmp_path / "known", Path(ssh["known_hosts"]).read_text(encoding="ascii")
    fingerprint = keygen("-l", "-f", ssh["known_hosts"]).split()[1]
    ssh = ssh | {"known_hosts": str(known)}
    with pytest.raises(BenchFault, match=r"is not in .*known") as caught:
        gets_in(ssh)
    assert f'host_key = "{fingerprint}"' in str(caught.value)
    assert gets_in(ssh, host_key=fingerprint)
    assert gets_in(ssh, check_host_key=False)
    assert not known.exists()

    known.write_text(f"{listed.split()[0]} {make_key(tmp_path / 'earlier')}", encoding="ascii")
    with pytest.raises(BenchFault, match="has changed"):
        gets_in(ssh)
    with pytest.raises(BenchFault, match="not the one in `host_key`"):
        gets_in(ssh, host_key=keygen("-l", "-f", known).split()[1], check_host_key=False)

    known.write_text(listed, encoding="ascii")
    keygen("-H", "-f", known)
    assert "127.0.0.1" not in known.read_text(encoding="ascii")
    assert gets_in(ssh)


@pytest.mark.parametrize(
    ("lines", "trusted"),
    [
        ("\ufeff# ours\r\nbroken line here\r\n@cert-authority * {key}\r\nother,{host}\t{key}\r\n", True),
        ("[127.0.0.*]:* {key}", True),
        ("*,!{host} {key}", False),
        ("127.0.0.1 {key}", False),
        ("{host} {key}\n@revoked * {key}", False),
    ],
)
def test_known_hosts_as_openssh_reads_it(ssh, tmp_path, lines, trusted):
    host, key = Path(ssh["known_hosts"]).read_text(encoding="ascii").strip().split(" ", 1)
    (tmp_path / "known").write_text(lines.format(host=host, key=key), encoding="utf-8")
    if trusted:
        assert gets_in(ssh, known_hosts=str(tmp_path / "known"))
    else:
        with pytest.raises(BenchFault, match="host key"):
            gets_in(ssh, known_hosts=str(tmp_path / "known"))


def test_a_session_with_dropbear(ap, tmp_path):
    with dropbear(tmp_path) as address:
        device = ap.opened(address, key_file="user")
        device.start(Channel(52), "JP")
        ap.log(RADAR)
        assert [event.kind for event in events_so_far(device)] == ["radar"]
        device.close()


def test_dropbear_with_no_root_password(tmp_path, password):
    with dropbear(tmp_path, "") as address:
        assert gets_in(address)
        assert gets_in(address, **password(""))


def test_dropbear_with_a_password(tmp_path, password, caplog):
    caplog.set_level(0)
    with dropbear(tmp_path, PASSWORD) as address:
        assert gets_in(address, **password(PASSWORD))
        with pytest.raises(BenchFault, match="refused the login of 'root' with the password") as caught:
            gets_in(address, **password("hunter2"))
    assert "hunter2" not in str(caught.value) + caplog.text
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize(
    ("method", "text"), [("none", None), ("none", ""), ("password", PASSWORD), ("keyboard-interactive", PASSWORD)]
)
def test_a_server_with_one_method(password, method, text):
    with accepting_only(method) as (address, _):
        assert gets_in(address, **password(text))


@pytest.mark.parametrize(
    ("kex", "host_key"), [("curve25519-sha256@libssh.org", "ssh-rsa"), ("diffie-hellman-group14-sha1", "ssh-ed25519")]
)
def test_old_dropbear_is_named_as_an_algorithm_mismatch(kex, host_key):
    with offering(kex, host_key) as (address, ended):
        with pytest.raises(BenchFault, match=r"algorithm mismatch.*serial console.*dfs-harness\[legacy-ssh\]"):
            gets_in(address)
        assert ended.wait(20)


def test_so_is_a_server_that_knows_no_sha2_for_rsa_keys(tmp_path):
    make_key(tmp_path / "key", "rsa")
    with accepting_only("publickey", server_sig_algs=False) as (address, ended):
        with pytest.raises(BenchFault, match=r"algorithm mismatch.*legacy-ssh"):
            gets_in(address, key_file=str(tmp_path / "key"))
        assert ended.wait(20)


@pytest.mark.parametrize(
    "handle",
    [lambda link: None, lambda link: link.sendall(b"\xff\xfd\x01login: \r\n"), lambda link: time.sleep(30)],
    ids=["hangs up", "telnet", "silent"],
)
def test_something_else_on_the_port(handle, capfd):
    with one_connection(handle) as (address, _), pytest.raises(Unreachable, match="does not answer as an SSH server"):
        gets_in(address, timeout_s=0.5)
    assert "Traceback" not in capfd.readouterr().err


def test_nothing_on_the_port():
    with pytest.raises(Unreachable, match=r"cannot reach 127\.0\.0\.1 port"):
        gets_in({"driver": "ssh", "host": "127.0.0.1", "port": free_port()})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"password": "hunter2"}, "password: unknown key; did you mean 'password_env'"),
        ({"password_env": "hunter2"}, "password_env: the environment variable that it names is not set"),
        ({"host": "root:hunter2@dut"}, "host: should be a name or an address alone"),
        ({"host_key": "hunter2"}, "host_key: should be a fingerprint"),
        ({"key_file": "nowhere"}, "key_file: .*nowhere is not a file"),
    ],
)
def test_a_wrong_key_is_refused_before_anything_is_sent_and_shows_no_secret(ap, keys, cause):
    table = {"driver": "ssh", "host": "127.0.0.1", "profile": "hostapd"} | keys
    with pytest.raises(InputError, match=cause) as caught:
        validated(SshSettings, table, "bench.toml")
        ap.device(table)
    assert "hunter2" not in str(caught.value)
