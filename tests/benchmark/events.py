"""How soon an event is seen after its line arrives, and how fast a saved log is read. Needs Linux and OpenSSH."""

import tempfile
import time
from pathlib import Path
from statistics import median

from tests.benchmark.process import timed
from tests.device.stand_in import RADAR, StandIn, Terminal, openssh

ROUNDS = 200
LINES = 1_000_000
_CHATTER = (
    "daemon.info hostapd: wlan0: STA 02:00:00:00:01:{:02x} IEEE 802.11: authenticated",
    "daemon.notice hostapd: wlan0: AP-STA-CONNECTED 02:00:00:00:01:{:02x} auth_alg=open",
    "kern.info kernel: [  812.345678] br-lan: port {}(wlan0) entered forwarding state",
    "daemon.info dnsmasq-dhcp[1]: DHCPACK(br-lan) 192.0.2.{} 02:00:00:00:01:00",
)


def measure() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with openssh(folder) as address:
            over_ssh = _delays(folder, address)
        terminal = Terminal(folder, "sh", "-i")
        try:
            over_serial = _delays(folder, terminal.address)
        finally:
            terminal.close()
        _, small_mb = _read(folder, LINES // 100, event_every=100)
        seconds, large_mb = _read(folder, LINES, event_every=100)
        dense_s, _ = _read(folder, LINES, event_every=1)
    return {
        "From a line to its event, over SSH on loopback (target: 20 ms)": over_ssh,
        "The same over a pty behind socket://": over_serial,
        "`events` on a million lines, 1 % events (target: 100,000 a second)": f"{LINES / seconds:,.0f} lines a second",
        "The same with an event on every line": f"{LINES / dense_s:,.0f} lines a second",
        "Its peak memory for 10,000 lines, and for a million": f"{small_mb:.0f} MB, {large_mb:.0f} MB",
    }


def _delays(folder: Path, address: dict[str, object]) -> str:
    ap, delays = StandIn(folder), []
    device = ap.opened(address)
    try:
        for _ in range(ROUNDS):
            time.sleep(0.01)
            written = time.perf_counter()
            ap.log(RADAR)
            assert device.next_event(written + 10)
            delays.append(time.perf_counter() - written)
    finally:
        device.close()
    return f"median {median(delays) * 1e3:.1f} ms, worst of {ROUNDS} {max(delays) * 1e3:.1f} ms"


def _read(folder: Path, count: int, event_every: int) -> tuple[float, float]:
    """Seconds for the whole command with every shipped profile, and its peak memory in MB."""
    log = folder / "saved.log"
    with log.open("w", encoding="utf-8") as file:
        for n in range(count):
            text = _CHATTER[n % 4].format(n % 251) if n % event_every else f"daemon.notice hostapd: {RADAR}"
            file.write(f"Fri Mar  1 {n // 3600 % 24:02}:{n // 60 % 60:02}:{n % 60:02} 2024 {text}\n")
    seconds, peak_mb, found = timed("events", log)
    assert found.count(b"\n") == count // event_every
    return seconds, peak_mb
