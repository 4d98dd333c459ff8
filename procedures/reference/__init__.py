"""The reference check of a receive path, and what emission tests make of it."""
