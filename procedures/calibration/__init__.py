"""Forward-power calibrations: making them, checking their headroom, and replaying them."""
