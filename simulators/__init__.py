"""Instruments served over real transports, joined by one physical model of the bench."""
