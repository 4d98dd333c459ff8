"""The record of a run: a journal while it lasts, and an HDF5 file afterwards."""
