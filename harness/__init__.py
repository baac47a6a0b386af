"""dfs-harness: proves that a 5 GHz Wi-Fi device notices radar and leaves the channel."""

__version__ = "0.1.0"
