"""The fiji-st command line."""
