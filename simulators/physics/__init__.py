"""The physics of the simulated bench. It shares no formula with the rest of labemc."""
