"""Measurements that compare a received signal with a reference."""
