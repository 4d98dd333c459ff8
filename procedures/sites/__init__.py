"""The methods of site validation."""
