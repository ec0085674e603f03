"""The angle convention, for a few vectors at a time. Components are (y, x) or (z, y, x)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def canonical(vectors: ArrayLike) -> NDArray[np.float64]:
    """Choose each axis's sign so that it points along its azimuth: right, else up, else deeper."""
    v = np.asarray(vectors, dtype=np.float64)
    # Rounding must not turn 90 degrees into -89.9999999.
    v = np.where(np.abs(v) < 1e-7 * np.linalg.norm(v, axis=-1, keepdims=True), 0.0, v)
    x, up, depth = v[..., -1], -v[..., -2], v[..., 0]
    backwards = np.where(x != 0, x, np.where(up != 0, up, depth)) < 0
    return np.where(backwards[..., None], -v, v) + 0.0


def azimuth(vectors: ArrayLike) -> NDArray[np.float64]:
    """Degrees in (-90, 90], counter-clockwise from +x as displayed."""
    v = canonical(vectors)
    return np.degrees(np.arctan2(-v[..., -2], v[..., -1])) + 0.0


def elevation(vectors: ArrayLike) -> NDArray[np.float64]:
    """Degrees in (-90, 90] towards higher slices. NaN in 2D, which does not measure it."""
    v = canonical(vectors)
    if v.shape[-1] == 2:
        return np.full(v.shape[:-1], np.nan)
    return np.degrees(np.arctan2(v[..., 0], np.hypot(v[..., 1], v[..., 2])))


def direction(
    azimuth_deg: ArrayLike, elevation_deg: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Unit vectors from angles: 3D if an elevation is given, else 2D."""
    a = np.radians(np.asarray(azimuth_deg, dtype=np.float64))
    if elevation_deg is None:
        return np.stack([-np.sin(a), np.cos(a)], axis=-1)
    a, e = np.broadcast_arrays(a, np.radians(np.asarray(elevation_deg, dtype=np.float64)))
    return np.stack([np.sin(e), -np.cos(e) * np.sin(a), np.cos(e) * np.cos(a)], axis=-1)


def angle_between(first: ArrayLike, second: ArrayLike) -> NDArray[np.float64]:
    """Degrees in [0, 90] between two axes, accurate for small angles too."""
    u, v = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    u = u / np.linalg.norm(u, axis=-1, keepdims=True)
    v = v / np.linalg.norm(v, axis=-1, keepdims=True)
    chord = np.minimum(np.linalg.norm(u - v, axis=-1), np.linalg.norm(u + v, axis=-1))
    return np.degrees(2 * np.arcsin(chord / 2))


def wrap(degrees: ArrayLike) -> NDArray[np.float64]:
    """Bring axial angles, or their differences, into (-90, 90]."""
    return 90.0 - (90.0 - np.asarray(degrees, dtype=np.float64)) % 180.0
