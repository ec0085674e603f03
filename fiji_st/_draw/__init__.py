"""Colours, keys, glyphs and plots."""
