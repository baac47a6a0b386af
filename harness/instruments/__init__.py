"""Drivers for generators, analyzers and traffic sources."""
