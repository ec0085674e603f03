"""An ImageJ in this process: starting it, its pixels and its filters."""
