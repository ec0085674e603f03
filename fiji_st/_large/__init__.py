"""Images beyond memory: boxes, arrays on disk, a journal to resume from, and clusters."""
