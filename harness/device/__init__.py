"""Real devices: transports, profiles and log events."""
