"""The remote interfaces of the simulated instruments."""
