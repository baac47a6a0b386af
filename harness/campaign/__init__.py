"""A whole run: its plan, its session on the bench, and the pytest hooks that drive it."""
