"""A real Linux access point in QEMU: real kernel, hostapd and SSH server, behind a simulated radar detector."""
