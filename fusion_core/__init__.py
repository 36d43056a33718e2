"""Fusion of satellite and ground-station data."""
