"""Instruments emulated on a loopback socket, strict enough to catch a driver's mistakes."""
