"""Runs plans. Pausing, stopping, resuming, storage and RF safety live here, not in procedures."""
