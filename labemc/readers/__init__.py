"""Readers for files that users and other tools write."""
