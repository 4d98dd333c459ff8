"""Test methods: each has its settings, its measuring and its evaluation."""
