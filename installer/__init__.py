"""Builds the one file that sets fiji-st up from inside Fiji."""
