"""Fiber directions from the curvature of the image along its crests."""
