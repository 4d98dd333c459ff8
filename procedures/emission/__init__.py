"""What the emission methods share: scans, the peak list, finals and their judging."""
