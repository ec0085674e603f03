"""The result of `analyze`."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._analysis.inputs import as_mask
from fiji_st._core.errors import warn
from fiji_st._core.image import Region
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.simd import aligned_copy
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._stats.axial import doubt, summarise
from fiji_st._stats.votes import BIN_CENTRES, Tally, tally


class Result:
    """Fiber directions on the image's own grid. `fiji_st.analyze` makes it.

    Every map is float32, and NaN where a voxel has no orientation. The scalar maps are computed
    when first asked for. If the image was a Dask array, so are the maps, and `summary` and
    `histogram` compute when they are called.

    Attributes
    ----------
    shape
        The shape of the maps.
    spacing, unit
        The voxel size of the maps as acquired, and "µm" or "pixel".
    tissue_spacing
        The voxel size once shrinkage is undone. Directions are in this space.
    blocks
        If `block_size` was given, a Result with one voxel for each block; else None.
    warnings
        What may make this result misleading.
    """

    def __init__(
        self,
        values: NDArray[np.float32],
        *,
        spacing: tuple[float, ...],
        tissue_spacing: tuple[float, ...],
        unit: str,
        settings: AnalysisSettings,
        typical_energy: float,
    ) -> None:
        self._values = values
        self._settings = settings
        self._typical_energy = typical_energy
        self.shape: tuple[int, ...] = values.shape[-len(spacing) :]
        self.spacing = spacing
        self.tissue_spacing = tissue_spacing
        self.unit = unit
        self.blocks: Result | None = None
        self.warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<fiji_st.Result: {self.ndim}D directions on {' × '.join(map(str, self.shape))}>"

    @property
    def ndim(self) -> int:
        """The number of components of a direction: 2 also for a stack measured slice by slice."""
        return 2 if self._settings.per_slice else len(self.shape)

    @property
    def settings(self) -> dict[str, Any]:
        """Every option, with automatic values filled in."""
        return self._settings.to_json()

    @property
    def vectors(self) -> NDArray[np.float32]:
        """Unit fiber directions, (..., ndim) as (y, x) or (z, y, x), pointing along the azimuth."""
        return self._components(slice(self.ndim))

    @property
    def eigenvalues(self) -> NDArray[np.float32]:
        """(..., ndim), largest first, in (intensity / length)²."""
        return self._components(slice(self.ndim, 2 * self.ndim))

    @cached_property
    def azimuth(self) -> NDArray[np.float32]:
        """Degrees in (-90, 90], counter-clockwise from +x as the image is displayed."""
        return self._map("azimuth")

    @cached_property
    def elevation(self) -> NDArray[np.float32]:
        """Degrees in (-90, 90] towards higher slices. All NaN in 2D, which does not measure it."""
        return self._map("elevation")

    @cached_property
    def anisotropy(self) -> NDArray[np.float32]:
        """Fractional anisotropy in 3D; coherency, (λ1 - λ2)/(λ1 + λ2), in 2D."""
        return self._map("anisotropy")

    @cached_property
    def energy(self) -> NDArray[np.float32]:
        """The trace of the tensor: the mean squared gradient."""
        return self._map("energy")

    @cached_property
    def weights(self) -> NDArray[np.float32]:
        """Each voxel's vote in summaries and histograms. 0 where there is no orientation."""
        return self._map("weights")

    def summary(self, region: ArrayLike | None = None) -> dict[str, float]:
        """Axial statistics of the image, or of a boolean `region`, named as in summary.csv."""
        counted = self._tally(self._region(region))
        if reason := doubt(counted):
            warn(reason[0].upper() + reason[1:])
        return summarise(counted)

    def histogram(self, region: ArrayLike | None = None) -> dict[str, NDArray[np.float64]]:
        """The share of the votes in bins of 1°: "angle_deg", "azimuth" and, in 3D, "elevation"."""
        return shares_of(self._tally(self._region(region)))

    @property
    def _field(self) -> NDArray[np.float32]:
        """As the kernels take it: the direction's components and the eigenvalues, on (z, y, x)."""
        return self._values[: 2 * self.ndim]

    @property
    def _used(self) -> dict[str, Any]:
        """What was worked out from the image, for the rows and the run's record."""
        return {name: getattr(self._settings, name) for name in ("sigma_gradient", "sigma_window")}

    @property
    def _model(self) -> "Result":
        return self._with_values(np.full((len(self._values), 1, 1, 1), np.nan))

    def _with_values(self, values: NDArray[Any]) -> "Result":
        """Of another part of the same measurement."""
        return Result(
            aligned_copy(values),
            spacing=self.spacing,
            tissue_spacing=self.tissue_spacing,
            unit=self.unit,
            settings=self._settings,
            typical_energy=self._typical_energy,
        )

    def _components(self, which: slice) -> NDArray[np.float32]:
        return np.moveaxis(self._field[which].reshape(self.ndim, *self.shape), 0, -1)

    def _map(self, name: str) -> NDArray[np.float32]:
        if name != "weights":
            return scalar_map(self._field, name).reshape(self.shape)
        weights = self._field[-2] - self._field[-1]
        if self._settings.weighting == "equal":
            weights[:] = 1
        weights[np.isnan(self._field[0])] = 0
        return weights.reshape(self.shape)

    def _region(self, inside: ArrayLike | None) -> Region:
        whole = Region.whole(self.shape)
        if inside is None:
            return whole
        return Region("region", whole.box, as_mask(inside, self.shape, "region"))

    def _tally(self, region: Region) -> Tally:
        box, inside = region.box, np.asarray(region.inside)
        if len(box) == 2:
            box, inside = (slice(0, 1), *box), inside[None]
        by_contrast = self._settings.weighting == "contrast"
        return tally(
            self._field, box, inside, by_contrast=by_contrast, typical_energy=self._typical_energy
        )


def shares_of(counted: Tally) -> dict[str, NDArray[np.float64]]:
    shares = counted.histograms / (counted.histograms[0].sum() or np.nan)
    names = ("azimuth", "elevation")[: counted.ndim - 1]
    return {"angle_deg": BIN_CENTRES.copy(), **dict(zip(names, shares, strict=False))}
