"""The corrections that come before a measurement."""
