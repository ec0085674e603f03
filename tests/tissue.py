"""Simulated tissue whose fibers are known, as a microscope would show it.

Fibers are arcs of solid rods, in a periodic box. Lengths are in xy pixels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from tests.phantoms import axis_of

_STEP = 0.4  # between the points of a fiber


@dataclass
class Tissue:
    image: np.ndarray
    spacing: tuple
    points: np.ndarray
    tangents: np.ndarray

    @property
    def _spread(self):
        return np.linalg.eigh(self.tangents.T @ self.tangents / len(self.tangents))

    @property
    def axis(self):
        return self._spread[1][:, -1]

    @property
    def order(self):
        ndim = self.image.ndim
        return (ndim * self._spread[0][-1] - 1) / (ndim - 1)


def arcs(random, axis, scatter, count, length):
    """Tangents (count, steps, ndim) about `axis`, each turning through some 30 degrees."""
    ndim = len(axis)
    middle = np.asarray(axis) + scatter * random.normal(size=(count, ndim))
    middle /= np.linalg.norm(middle, axis=1, keepdims=True)
    along = np.linspace(-1, 1, int(length / _STEP))[:, None]
    tangents = middle[:, None] + 0.25 * random.normal(size=(count, 1, ndim)) * along
    return tangents / np.linalg.norm(tangents, axis=2, keepdims=True)


def render(points, light, shape, spacing, width, psf):
    """Balls of diameter `width` at `points`, under the sigmas `psf`. A lone fiber peaks at 1."""
    fine = tuple(2 * n for n in shape)
    cells = np.rint(2 * points / spacing).astype(int) % fine
    counts = np.bincount(np.ravel_multi_index(cells.T, fine), light, np.prod(fine))
    offsets = np.ix_(*(fft.fftfreq(n, 2 / (n * s)) for n, s in zip(fine, spacing, strict=True)))
    radius = np.sqrt(sum(offset**2 for offset in offsets))
    ball = np.clip(width - 2 * radius + 0.5, 0, 1).astype(np.float32)
    blur = np.exp(-0.5 * sum((o / s) ** 2 for o, s in zip(offsets, psf, strict=True)))
    response = fft.rfftn(ball) * fft.rfftn(blur.astype(np.float32))
    lone = fft.irfftn(response, fine)[(0,) * (len(shape) - 1)].sum() * spacing[-1] / 2 / _STEP
    image = fft.irfftn(fft.rfftn(counts.reshape(fine).astype(np.float32)) * response, fine)
    return image[(slice(None, None, 2),) * len(shape)].clip(0) / lone


def tissue(
    seed=0,
    *,
    azimuth=-25,
    elevation=None,
    scatter=0.45,
    count=None,
    length=None,
    width=3,
    psf_z=2.5,
    z_step=2,
    beads=0,
    photons=60,
    ground=0.15,
    other=None,
    shape=None,
):
    """A stack if it has an `elevation`. `other` makes half of the fibers a family of its own, by
    its "turn" in degrees, its "width" and its "light".
    """
    random, is_stack = np.random.default_rng(seed), elevation is not None
    shape = shape or ((round(80 / z_step), 96, 96) if is_stack else (320, 320))
    spacing = (z_step, 1, 1)[-len(shape) :]
    psf = (psf_z, 0.7, 0.7)[-len(shape) :]
    count, length = count or (30 if is_stack else 60), length or (60 if is_stack else 100)
    families = [{}] if other is None else [{}, other]
    image, all_points, all_tangents = np.zeros(shape), [], []
    for family in families:
        axis = axis_of(azimuth + family.get("turn", 0), elevation)
        tangents = arcs(random, axis, scatter, count // len(families), length)
        starts = random.random((len(tangents), 1, len(shape))) * shape * spacing
        points = (starts + _STEP * np.cumsum(tangents, axis=1)).reshape(-1, len(shape))
        # A varicosity every six pixels or so.
        swelling = beads * random.exponential(size=len(points))
        swelling *= random.random(len(points)) < 0.07
        light = family.get("light", 1) * (1 + 15 * swelling) / (1 + beads)
        image += render(points, light, shape, spacing, family.get("width", width), psf)
        all_points.append(points / spacing % shape)
        all_tangents.append(tangents.reshape(-1, len(shape)))
    image = random.poisson(photons * (image + ground)).astype(np.float32)
    return Tissue(image, spacing, np.concatenate(all_points), np.concatenate(all_tangents))
