"""The lines that the simulated device logs, in hostapd's words."""

from harness.rules.channels import Channel

_WIDTH_CODES = {20: 1, 40: 2, 80: 3, 160: 5}

AP_ENABLED = "AP-ENABLED "
AP_DISABLED = "AP-DISABLED "


def radar(channel: Channel) -> str:
    return f"DFS-RADAR-DETECTED {_fields(channel)}"


def cac_start(channel: Channel, seconds: float) -> str:
    return (
        f"DFS-CAC-START freq={channel.primary_mhz} chan={channel.number} sec_chan={_secondary(channel)},"
        f" width={channel.width_mhz // 80}, seg0={(channel.centre_mhz - 5000) // 5}, seg1=0, cac_time={seconds:.0f}s"
    )


def cac_completed(channel: Channel, success: bool) -> str:
    return f"DFS-CAC-COMPLETED success={success:d} {_fields(channel)}"


def new_channel(channel: Channel) -> str:
    return f"DFS-NEW-CHANNEL freq={channel.primary_mhz} chan={channel.number} sec_chan={_secondary(channel)}"


def switched(channel: Channel) -> str:
    return (
        f"CTRL-EVENT-CHANNEL-SWITCH freq={channel.primary_mhz} ht_enabled=1 ch_offset={_secondary(channel)}"
        f" ch_width={channel.width_mhz} MHz cf1={channel.centre_mhz} cf2=0 dfs=0"
    )


def nop_finished(channel: Channel) -> str:
    return f"DFS-NOP-FINISHED {_fields(channel)}"


def _fields(channel: Channel) -> str:
    return (
        f"freq={channel.primary_mhz} ht_enabled=0 chan_offset=0 chan_width={_WIDTH_CODES[channel.width_mhz]}"
        f" cf1={channel.centre_mhz} cf2=0"
    )


def _secondary(channel: Channel) -> int:
    if channel.width_mhz == 20:
        return 0
    return -1 if channel.subchannels.index(channel.number) % 2 else 1
