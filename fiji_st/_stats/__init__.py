"""Axial statistics, peaks, and the thresholds of warnings."""
