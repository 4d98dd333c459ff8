"""Data that ships with labemc: standards, demos and starter files."""
