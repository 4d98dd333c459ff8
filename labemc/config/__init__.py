"""The files that users write: benches and plans."""
