"""Colours, keys, vector fields and pictures."""
