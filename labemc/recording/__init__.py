"""Records a run's traffic, and replays it with no hardware."""
