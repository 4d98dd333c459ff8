"""The VISA link, and one module for each instrument family. None has run on real hardware."""
