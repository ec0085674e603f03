"""The result of `analyze`."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._analysis.inputs import as_mask
from fiji_st._analysis.orientationj import as_cropped
from fiji_st._arrays.boxes import Box, as_3d, bounding_box, whole
from fiji_st._core.bundle import Row
from fiji_st._core.errors import warn
from fiji_st._core.image import Region, Scene
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.simd import aligned_copy
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._stats.axial import summarise
from fiji_st._stats.votes import BIN_CENTRES, Tally, tally
from fiji_st._stats.warnings import mean_warning


class Result:
    """Fiber directions on the image's own grid. `fiji_st.analyze` makes it.

    Every map is float32. The direction is NaN where a voxel has no orientation. `anisotropy`,
    `energy` and `eigenvalues` are the structure tensor's under every method, and NaN where that is
    too weak. The scalar maps are computed when first asked for. If the image was a Dask array, so
    are the maps, and the methods compute when they are called.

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

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st import analyze
    >>> y, x = np.mgrid[:64, :64]
    >>> result = analyze(np.cos((x + y) / 2))
    >>> round(float(result.azimuth[32, 32])), result.vectors.shape
    (45, (64, 64, 2))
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
        used: Mapping[str, Any] | None = None,
    ) -> None:
        self._values = values
        self._settings = settings
        self._of_method = dict(used or {})
        self._typical_energy = typical_energy
        self.shape: tuple[int, ...] = values.shape[-len(spacing) :]
        self.spacing = spacing
        self.tissue_spacing = tissue_spacing
        self.unit = unit
        self._scene: Scene | None = None  # what was measured, to draw on
        self.blocks: Result | None = None
        self.warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<fiji_st.Result: {self.ndim}D directions on {' × '.join(map(str, self.shape))}>"

    def _repr_html_(self) -> str:
        from fiji_st._analysis.keeping import notebook_html

        return notebook_html(self)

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
        """Each voxel's vote in summaries and histograms; 0 where there is no orientation.

        By default it is proportional to the length of fiber whose crest runs through the voxel.
        """
        return self._map("weights")

    def summary(self, region: ArrayLike | None = None) -> dict[str, float]:
        """The numbers of summary.csv. It warns if they are likely to mislead.

        Parameters
        ----------
        region
            A boolean array of the image's shape, or of one slice's. None is the whole image.

        Returns
        -------
        dict
            By column: "azimuth_deg", "order_parameter", their standard errors, and more.

        Examples
        --------
        >>> import numpy as np
        >>> from fiji_st import analyze
        >>> y, x = np.mgrid[:64, :64]
        >>> result = analyze(np.cos((x + y) / 2))
        >>> round(result.summary(x < 32)["order_parameter"], 2)
        1.0
        """
        counted = self._tally(self._region(region))
        summary, warning = self._summarise(counted)
        if warning:
            warn(warning)
        return summary

    def histogram(self, region: ArrayLike | None = None) -> dict[str, NDArray[np.float64]]:
        """The share of the votes in bins of 1°.

        Parameters
        ----------
        region
            A boolean array of the image's shape, or of one slice's. None is the whole image.

        Returns
        -------
        dict
            The bins' centres as "angle_deg", the shares as "azimuth" and, in 3D, "elevation".

        Examples
        --------
        >>> import numpy as np
        >>> from fiji_st import analyze
        >>> y, x = np.mgrid[:64, :64]
        >>> result = analyze(np.cos((x + y) / 2))
        >>> shares = result.histogram()
        >>> float(shares["angle_deg"][shares["azimuth"].argmax()])
        45.0
        """
        return shares_of(self._tally(self._region(region)))

    def rows(self, regions: Mapping[str, ArrayLike] | None = None) -> list[Row]:
        """The rows of summary.csv, as ``pandas.DataFrame`` takes them.

        Parameters
        ----------
        regions
            A boolean array for each row, by its name. None gives one row for the whole image.

        Returns
        -------
        list of dict
            `summary`, with the region's name, the method, what that took, and the warnings.

        Examples
        --------
        >>> import numpy as np
        >>> from fiji_st import analyze
        >>> y, x = np.mgrid[:64, :64]
        >>> result = analyze(np.cos((x + y) / 2))
        >>> [(row["region"], row["method"]) for row in result.rows({"left": x < 32})]
        [('left', 'robust')]
        """
        named: Mapping[str, ArrayLike | None] = {"all": None} if regions is None else regions
        rows = [self._row(name, self._tally(self._region(at))) for name, at in named.items()]
        for row in rows:
            row["warnings"] = " ".join(filter(None, (*self.warnings, str(row["warnings"]))))
        return rows

    def colour_image(
        self, brightness: Literal["image", "anisotropy"] = "image"
    ) -> NDArray[np.uint8]:
        """The fibers coloured by their direction, on black.

        Parameters
        ----------
        brightness
            What sets the brightness. Blocks have no image, and take the anisotropy.

        Returns
        -------
        ndarray
            RGB, with the maps' shape and a last axis of 3.

        Examples
        --------
        >>> import numpy as np
        >>> from fiji_st import analyze
        >>> y, x = np.mgrid[:64, :64]
        >>> result = analyze(np.cos((x + y) / 2))
        >>> result.colour_image().shape
        (64, 64, 3)
        """
        from fiji_st._analysis.keeping import colour_image

        return colour_image(self, brightness)

    def save(
        self, folder: str | os.PathLike[str], name: str = "image", *, overwrite: bool = False
    ) -> list[str]:
        """Write the tables, maps and overlay that ``fiji-st analyze`` does, and the settings.

        Parameters
        ----------
        folder
            It is made if it is not there.
        name
            The image's name in the tables. It starts the names of the other files.
        overwrite
            Whether to replace files of the same names.

        Returns
        -------
        list of str
            The names of the files.

        Examples
        --------
        >>> import numpy as np
        >>> from fiji_st import analyze
        >>> y, x = np.mgrid[:64, :64]
        >>> result = analyze(np.cos((x + y) / 2))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     "summary.csv" in result.save(folder)
        True
        """
        from fiji_st._analysis.keeping import save

        return save(self, folder, name, overwrite=overwrite)

    @property
    def _field(self) -> NDArray[np.float32]:
        """As the kernels take it: the direction's components and the eigenvalues, on (z, y, x)."""
        return self._values[: 2 * self.ndim]

    @property
    def _used(self) -> dict[str, Any]:
        """What was worked out from the image, for the rows and the run's record."""
        settings = self._settings
        sigmas = {"sigma_gradient": settings.sigma_gradient, "sigma_window": settings.sigma_window}
        return {"method": settings.method, **self._of_method, **sigmas}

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
            used=self._of_method,
        )

    def _components(self, which: slice) -> NDArray[np.float32]:
        return np.moveaxis(self._field[which].reshape(self.ndim, *self.shape), 0, -1)

    def _map(self, name: str) -> NDArray[np.float32]:
        if name != "weights":
            return scalar_map(self._field, name).reshape(self.shape)
        weights = self._votes_of(()) + 0 * self._field[0]  # NaN where there is no direction
        return np.asarray(np.fmax(weights, 0, out=weights)).reshape(self.shape)

    def _votes_of(self, part: tuple[int | slice, ...]) -> NDArray[np.float32]:
        """The `weights` of a part of (z, y, x), but anything where there is no direction."""
        field = self._field[:, *part]
        if self._weighting == "contrast":
            return np.asarray(field[-2] - field[-1])
        if self._weighting == "equal":
            return np.ones_like(field[0])
        return self._values[2 * self.ndim, *part]

    def _region(self, inside: ArrayLike | None) -> Region:
        if inside is None:
            return Region.whole(self.shape)
        mask, box = as_mask(inside, self.shape, "region"), whole(self.shape)
        if isinstance(mask, np.ndarray) and mask.any():
            box = bounding_box(mask)
            mask = mask[box]
        return Region("region", box, mask)

    @property
    def _weighting(self) -> str:
        others = {"robust": "length", "orientationj": "gradient"}
        return others.get(self._settings.method, self._settings.weighting)

    def _tally(self, region: Region, frame: Box | None = None) -> Tally:
        """`frame` is the box of all of a region that goes on beyond this result."""
        inside = np.asarray(region.inside)[(None,) * (3 - len(region.box))]
        values, box = self._values, as_3d(region.box)
        frame = as_3d(frame or region.box)
        is_selection = any(inside.strides) or inside.shape[1:] != self.shape[-2:]
        is_crop = is_selection and frame[1:] == box[1:]
        if self._settings.method == "orientationj" and is_crop:
            values = aligned_copy(values[:, *box])
            as_cropped(values, self.tissue_spacing[-2:])
            box = frame = whole(inside.shape)
        return tally(
            values,
            box,
            inside,
            frame,
            ndim=self.ndim,
            weighting=self._weighting,
            typical_energy=self._typical_energy,
        )

    def _summarise(self, counted: Tally) -> tuple[dict[str, float], str]:
        """The numbers of a row, and its warning."""
        summary = summarise(counted, of_gradients=self._weighting == "gradient")
        return summary, mean_warning(counted, self._settings.method)

    def _row(self, region: str, counted: Tally) -> Row:
        summary, warning = self._summarise(counted)
        return {"region": region, **summary, **self._used, "unit": self.unit, "warnings": warning}


def values_per_voxel(method: str, ndim: int) -> int:
    """The direction and the eigenvalues. A method adds its vote, and in 2D one value of its own."""
    return 2 * ndim if method == "tensor" else {2: 6, 3: 7}[ndim]


def shares_of(counted: Tally) -> dict[str, NDArray[np.float64]]:
    shares = counted.histograms / (counted.histograms[0].sum() or np.nan)
    names = ("azimuth", "elevation")[: counted.ndim - 1]
    return {"angle_deg": BIN_CENTRES.copy(), **dict(zip(names, shares, strict=False))}
