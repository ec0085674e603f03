"""Axial statistics of direction fields."""
