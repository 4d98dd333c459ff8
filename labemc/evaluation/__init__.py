"""Judging: pure functions of a result, kept apart from measuring."""
