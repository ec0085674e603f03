"""Simulated tissue and microscopes, written apart from the package."""

import numpy as np
from scipy import fft, ndimage

from tests.phantoms import axis_of, random_axes

#: Khan's shrinkage and axial PSF, on voxels of 0.5 µm.
SPACING = (0.5, 0.5, 0.5)
SHRINKAGE = {"shrink_xy": 0.9, "shrink_z": 0.625}
PSF = {"psf_xy": 0.4, "psf_z": 1.2, "psf_z_slope": 0.011}
ALL_CORRECTIONS = {"detrend": True, **SHRINKAGE, **PSF}
TISSUE_SPACING = np.divide(SPACING, (0.625, 0.9, 0.9))
BUNDLES = {"x": axis_of(0, 0), "y": axis_of(90, 0), "z": axis_of(0, 90), "oblique": axis_of(30, 35)}


def texture(shape, spacing, axis, along, across, seed):
    """White noise blurred by `along` in the direction `axis`, else by `across`. Its SD is 1."""
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    waves = [2 * np.pi * fft.fftfreq(n, side) for n, side in zip(shape, spacing, strict=True)]
    waves = np.ix_(
        *(k.astype(np.float32) for k in (*waves[:-1], abs(waves[-1][: shape[-1] // 2 + 1])))
    )
    parallel = sum(k * float(part) for k, part in zip(waves, axis, strict=True))
    exponent = across**2 * sum(k**2 for k in waves) + (along**2 - across**2) * parallel**2
    field = fft.irfftn(fft.rfftn(noise) * np.exp(-0.5 * exponent), shape)
    return field / field.std()


def through_psf(tissue, spacing, psf_xy, psf_z, psf_z_slope, rim):
    """The slices past `rim` at each end, seen through a Gaussian that widens with depth."""
    depth = (np.arange(len(tissue)) - rim) * spacing[0]
    seen = depth[rim:-rim, None]
    weights = np.exp(-0.5 * ((depth - seen) / (psf_z + psf_z_slope * seen)) ** 2)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    sigmas = (0, psf_xy / spacing[1], psf_xy / spacing[2])
    return ndimage.gaussian_filter(np.tensordot(weights, tissue, 1), sigmas, mode="wrap")


def dense_tissue(seed=0, slices=80, side=192):
    """Four bundles in a 2 × 2 grid, shrunk, blurred, fading to a quarter and with shot noise.

    Returns the stack and, by name, a mask of the inside of each bundle.
    """
    rim, margin = 14, 10
    tissue = np.empty((slices + 2 * rim, 2 * side, 2 * side), np.float32)
    regions = {}
    for k, (name, axis) in enumerate(BUNDLES.items()):
        y, x = side * (k // 2), side * (k % 2)
        fibers = texture((len(tissue), side, side), TISSUE_SPACING, axis, 6.0, 0.6, (seed, k))
        tissue[:, y : y + side, x : x + side] = np.maximum(1 + 0.3 * fibers, 0)
        regions[name] = np.zeros(tissue.shape[1:], bool)
        regions[name][y + margin : y + side - margin, x + margin : x + side - margin] = True
    fading = 0.25 ** np.linspace(0, 1, slices)[:, None, None]
    photons = 2000 * fading * through_psf(tissue, SPACING, **PSF, rim=rim)
    return np.random.default_rng(seed).poisson(photons).astype(np.uint16), regions


def speckled_fibers(axis, shape, seed, contrast=0.5):
    """Fibers about 4 pixels wide under fully developed speckle: exponential in intensity."""
    wide = tuple(2 * n for n in shape) if len(shape) == 2 else shape
    fibers = texture(wide, np.ones(len(shape)), axis, 40.0, 1.5, seed)
    reflectivity = 1 + contrast * np.tanh(1.5 * fibers[tuple(slice(n) for n in shape)])
    return (reflectivity * np.random.default_rng(seed + 1).exponential(size=shape)).astype("f4")


def bead_stack(centres, shape, spacing, psf_xy, psf_z, psf_z_slope, seed=0, peak=400, fading=0.5):
    """Point beads at `centres` (µm), with shot noise, read noise and a dark level of 100."""
    z, y, x = (np.arange(n) * side for n, side in zip(shape, spacing, strict=True))
    light = np.full(shape, 10.0)
    for depth, row, column in centres:
        sigma_z = psf_z + psf_z_slope * depth
        height = peak * psf_z / sigma_z * fading ** (depth / z[-1])
        axial = height * np.exp(-0.5 * ((z - depth) / sigma_z) ** 2)
        down, along = (np.exp(-0.5 * (d / psf_xy) ** 2) for d in (y - row, x - column))
        near = np.ix_(axial > 1e-3, down > 1e-6, along > 1e-6)
        light[near] += axial[near[0]] * down[near[1]] * along[near[2]]
    random = np.random.default_rng(seed)
    return (random.poisson(light) + random.normal(100, 3, shape)).round().astype(np.uint16)


def scattered_beads(seed, count=40, psf=(0.25, 0.6, 0.011), **options):
    """Beads at random in 50 × 48 × 48 µm, so that chance clumps and clips some."""
    shape, spacing = (125, 240, 240), (0.4, 0.2, 0.2)
    centres = np.random.default_rng(seed).random((count, 3)) * np.multiply(shape, spacing)
    return bead_stack(centres, shape, spacing, *psf, seed=seed, **options), spacing


def isotropic_stack(step, seed=0):
    """80 µm of texture with no direction, shrunk and under Khan's PSF, with z steps of `step`."""
    spacing = (step, 0.5, 0.5)
    shape = (round(80 / step) + 28, 256, 256)
    tissue = texture(shape, np.divide(spacing, (0.625, 0.9, 0.9)), (1, 0, 0), 0.5, 0.5, seed)
    return 10 + through_psf(tissue, spacing, **PSF, rim=14), spacing


def separate_fibers(count, seed, shape=(80, 96, 96)):
    """Thin straight fibers in all directions under Khan's PSF, with shot noise and no shrinkage.

    Returns the stack, voxels on the fibers' centre lines, and the direction at each.
    """
    random, rim = np.random.default_rng(seed), 14
    size = np.add(shape, (2 * rim, 0, 0))
    axes = random_axes(count, 3, seed)
    points = (
        random.random((count, 1, 3)) * size + np.arange(-150, 150, 0.1)[:, None] * axes[:, None]
    )
    tissue, _ = np.histogramdd(points.reshape(-1, 3), [np.arange(n + 1) for n in size])
    light = through_psf(tissue, SPACING, **PSF, rim=rim)
    voxels = np.floor(points[:, ::20]).astype(int) - (rim, 0, 0)
    inside = ((voxels >= 8) & (voxels < np.subtract(shape, 8))).all(axis=-1)
    return random.poisson(200 * light + 5), voxels[inside], axes[np.nonzero(inside)[0]]
