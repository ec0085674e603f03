"""The three commands: streamlines as bundles."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import short_or_lazy
from fiji_st._arrays.rows import lazy_rows
from fiji_st._core.bundle import Bundle, Map, Row
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._draw.key import colour_key
from fiji_st._io.world_frame import world_affine, write_nifti
from fiji_st._options.commands.tracking import (
    EvaluateSettings,
    FilterSettings,
    SeedingSettings,
    TrackSettings,
    TractogramSettings,
)
from fiji_st.tracking._commit import fit
from fiji_st.tracking._draw import length_plot, overlay_lines, sweep_plot, three_views
from fiji_st.tracking._evaluate import Scores, evaluate
from fiji_st.tracking._filter import values_to_fit
from fiji_st.tracking._gates import chosen_regions, holds
from fiji_st.tracking._read import find_tractogram, grid_of, load
from fiji_st.tracking._track import Gates, gates_of, select, track_scene
from fiji_st.tracking._tracks import Grid, Tracks
from fiji_st.tracking._write import LONGEST_TRK_SIDE, WRITERS, write_weights

_PREVIEW_SEEDS = 500


def track(scene: Scene, settings: TrackSettings) -> Bundle:
    gates = _gates(scene, settings)
    tracked = track_scene(scene, settings, gates)
    tracks = tracked.tracks
    bundle = _shown(tracks, scene, settings, "")
    bundle.used = dict(tracked.used)
    members = {region.name: holds(region, tracked.seeds) for region in gates.seeding}
    bundle.tables["tracks"] = [
        {"region": name, **_summary(tracks, inside), **tracked.used, "unit": scene.unit}
        for name, inside in (members or {"all": np.ones(len(tracks), bool)}).items()
    ]
    regions = np.full(len(tracks), "all", object)
    for name, inside in reversed(members.items()):
        regions[inside] = name
    bundle.tables["streamlines"] = _streamline_rows(tracks, region=regions)
    bundle.plots["lengths"] = length_plot({"streamlines": tracks.lengths}, scene.unit)
    _add_density(bundle, "density", tracks, tracks.density())
    return bundle


def preview(scene: Scene, settings: TrackSettings) -> Bundle:
    """Files and spheres are placed on the whole image, so they do not apply to a crop."""
    few = dataclasses.replace(settings, seeds=min(settings.seeds, _PREVIEW_SEEDS))
    tracks = track_scene(scene, few, Gates()).tracks
    return Bundle(lines=overlay_lines(tracks, projected=settings.track_overlay == "projection"))


def filter_tracks(scene: Scene, settings: FilterSettings) -> Bundle:
    given, chosen, source, used = _tractogram(scene, settings, grid_of(scene, settings))
    values = values_to_fit(scene, settings)
    found = fit(values, given if len(chosen) == len(given) else given[chosen], settings)
    weights = np.zeros(len(given))
    weights[chosen] = found.weights

    bundle = _shown(found.kept, scene, settings, "_filtered")
    fitted = {"background": found.background, "fiber_sigma": found.fiber_sigma}
    bundle.used = {"tracks": source, **used, **fitted}
    usable = np.isfinite(values)
    signal = np.square(values[usable] - found.background).sum(dtype=np.float64)
    misfit = np.square(found.residual[usable]).sum(dtype=np.float64)
    bundle.tables["filtering"] = [
        {
            "given": len(given),
            **_summary(given, weights > 0),
            "given_length_mean": float(given.lengths.mean()) if len(given) else np.nan,
            "explained": float(1 - misfit / signal) if signal else np.nan,
            **fitted,
            "unit": scene.unit,
            "tracks": source,
        }
    ]
    bundle.tables["weights"] = _streamline_rows(given, weight=weights)
    lengths = {"given": given.lengths, "kept": found.kept.lengths}
    bundle.plots["filtered_lengths"] = length_plot(lengths, scene.unit)
    bundle.maps |= {"predicted": Map(found.predicted), "residual": Map(found.residual)}
    _add_density(bundle, "filtered_density", given, found.kept.density(weights[weights > 0]))
    bundle.files["_weights.txt"] = partial(write_weights, weights=weights)
    bundle.files["_filtered_weights.txt"] = partial(write_weights, weights=weights[weights > 0])
    if used:  # It was tracked here, and the weights are of no use without it.
        bundle.files["_unfiltered.tck"] = partial(WRITERS[".tck"], tracks=given)
    return bundle


def evaluate_filtering(scene: Scene, settings: EvaluateSettings) -> Bundle:
    grid = grid_of(scene, settings)
    truth, chosen, source, used = _tractogram(scene, settings, grid)
    candidates = None
    if settings.candidates is not None:
        candidates = load(settings.candidates, grid, settings.tracks_reference)
    found = evaluate(truth[chosen], candidates, settings)
    spacing = tuple(side * settings.synthetic_binning for side in scene.spacing)
    bundle = Bundle(
        tables={"evaluation": _score_rows(found.scores, scene.unit)},
        maps={"synthetic": Map(found.synthetic, spacing)},
        plots={"evaluation_lengths": length_plot(found.lengths, scene.unit)},
        used={"tracks": source, **used},
    )
    if found.sweep:
        bundle.tables["evaluation_sweep"] = [
            {"keep_percent": percent, **row}
            for percent, scores in found.sweep.items()
            for row in _score_rows(scores, scene.unit)
        ]
        for measure in ("fiber_distance", "binary_error"):
            bundle.plots[f"sweep_{measure}"] = sweep_plot(found.sweep, measure)
    return bundle


def _score_rows(scores: dict[str, Scores], unit: str) -> list[Row]:
    return [{"tractogram": name, **own, "unit": unit} for name, own in scores.items()]


def _gates(scene: Scene, settings: SeedingSettings) -> Gates:
    gates = gates_of(scene, settings, settings.roi_positions)
    regions, role = chosen_regions(scene), settings.use_regions
    if role == "seeds":
        return dataclasses.replace(gates, seeding=regions)
    if not regions:
        raise InputError(f"use_regions is {role}, but there is no selection, ROI or regions file.")
    return dataclasses.replace(gates, **{role: [*getattr(gates, role), *regions]})


def _tractogram(
    scene: Scene, settings: TractogramSettings, grid: Grid
) -> tuple[Tracks, NDArray[np.int64], str, dict[str, Any]]:
    """The streamlines, those that pass the gates, their source, and the values of any tracking."""
    gates, path = _gates(scene, settings), settings.tracks_folder or settings.tracks
    if path is None:
        tracked = track_scene(scene, settings, gates)
        return tracked.tracks, np.arange(len(tracked.tracks)), "tracked", tracked.used
    if settings.tracks_folder or path.is_dir():
        path = find_tractogram(path, scene)
    tracks = load(path, grid, settings.tracks_reference)
    if gates.seeding:
        warn(
            "The streamlines come from a file, so the ROIs seed nothing and all are used. "
            "use_regions=include keeps only those through the ROIs."
        )
    if not len(tracks):
        warn(f"{path.name} holds no streamlines.")
    return tracks, select(tracks, gates), path.name, {}


def _shown(tracks: Tracks, scene: Scene, settings: TrackSettings, tag: str) -> Bundle:
    bundle = Bundle(pictures={f"{tag}_views"[1:]: three_views(tracks, scene.data)})
    if settings.track_overlay != "none":
        bundle.lines = overlay_lines(tracks, projected=settings.track_overlay == "projection")
        bundle.key = colour_key(len(scene.shape), False)
    for kind in settings.formats:
        if kind == "trk" and max(scene.shape) > LONGEST_TRK_SIDE:
            warn(f"No .trk file is written: it holds sides of {LONGEST_TRK_SIDE:,} voxels at most.")
        else:
            bundle.files[f"{tag}.{kind}"] = partial(WRITERS[f".{kind}"], tracks=tracks)
    return bundle


def _add_density(bundle: Bundle, name: str, tracks: Tracks, density: NDArray[np.float32]) -> None:
    bundle.maps[name] = Map(density)
    bundle.files[f"_{name}.nii.gz"] = partial(
        write_nifti,
        data=density.reshape(tracks._grid.shape_3d),
        affine=world_affine(tracks.spacing, tracks.unit),
        unit=tracks.unit,
    )


def _summary(tracks: Tracks, chosen: NDArray[np.bool_]) -> Row:
    lengths, tortuosity = tracks.lengths[chosen], tracks.tortuosity[chosen]
    tortuosity = tortuosity[np.isfinite(tortuosity)]
    return {
        "streamlines": len(lengths),
        "length_mean": float(lengths.mean()) if len(lengths) else np.nan,
        "length_sd": float(lengths.std(ddof=1)) if len(lengths) > 1 else np.nan,
        "length_median": float(np.median(lengths)) if len(lengths) else np.nan,
        "tortuosity_median": float(np.median(tortuosity)) if len(tortuosity) else np.nan,
    }


def _streamline_rows(tracks: Tracks, **more: NDArray[Any]) -> Sequence[Row]:
    columns = {"streamline": np.arange(1, len(tracks) + 1), **more}
    columns |= {"length": tracks.lengths, "tortuosity": tracks.tortuosity}
    return short_or_lazy(lazy_rows(columns, {"unit": tracks.unit}))
