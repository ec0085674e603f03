"""Boxes, arrays that are read or written box by box, and the workspace that runs tasks on them."""
