"""Streamlines along the fibers, and their filtering against the image."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_commit": ["TrackFit"],
        "_evaluate": ["compare_tracks", "evaluate_filtering"],
        "_filter": ["filter_tracks"],
        "_read": ["read_tracks"],
        "_track": ["track_fibers"],
        "_tracks": ["Tracks"],
    },
)
