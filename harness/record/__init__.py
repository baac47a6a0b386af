"""The journal, and the results derived from it."""
