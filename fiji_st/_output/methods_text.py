"""A paragraph for a paper's methods, from the records of runs."""

from collections.abc import Iterable, Sequence
from typing import Any

from fiji_st._output.run_record import RunRecord

_KHAN = (
    "Khan AR, Cornea A, Leigland LA, Kohama SG, Jespersen SN, Kroenke CD (2015). 3D structure "
    "tensor analysis of light microscopy data for validating diffusion MRI. NeuroImage 111, "
    "192–203. doi:10.1016/j.neuroimage.2015.01.061"
)
_PUSPOKI = (
    "Püspöki Z, Storath M, Sage D, Unser M (2016). Transforms and operators for directional "
    "bioimage analysis: a survey. doi:10.1007/978-3-319-28549-8_3"
)
#: What each method does, and the reference that this cites.
_METHODS = {
    "robust": (
        "The direction of a fiber was that in which the image curves least, by its Hessian "
        "(see Püspöki et al., 2016), and directions were weighted by fiber length.",
        _PUSPOKI,
    ),
    "tensor": (
        "The direction at each voxel was the eigenvector of the structure tensor's smallest "
        "eigenvalue (Khan et al., 2015).",
        _KHAN,
    ),
    "orientationj": (
        "Direction and coherency were those of each region's mean structure tensor, as "
        "OrientationJ defines them (Püspöki et al., 2016).",
        _PUSPOKI,
    ),
}
_COMMANDS = {
    "analyze": "The mean axis is the first eigenvector of the weighted mean of v·vᵀ over the "
    "directions v. With its eigenvalue τ in n dimensions, the order parameter is "
    "(nτ − 1)/(n − 1): 0 for no order and 1 for parallel fibers.",
    "relative": "The relative angle is the weighted mean of the angle between each direction and "
    "the reference: 0° along it and 90° across it.",
    "local-order": "Local order is the order parameter of the directions within a radius. The "
    "correlation length is the distance at which the mean alignment of two fibers has lost all but "
    "1/e of its excess over that of two fibers anywhere in the region.",
}
_SIGMAS = {"sigma_gradient": "gradient sigma", "sigma_window": "window sigma"}
_MOST_SIZES = 4


def methods_of(records: Sequence[RunRecord]) -> tuple[list[str], list[str]]:
    """A paragraph for each command and its settings, and the references that they cite."""
    alike: dict[Any, list[RunRecord]] = {}
    for record in records:
        key = (record.command, record.version, *record.measuring().items())
        alike.setdefault(key, []).append(record)
    paragraphs = [" ".join(_sentences(runs)) for runs in alike.values()]
    cited = (_METHODS[method][1] for record in records for method in _methods_used(record))
    return paragraphs, list(dict.fromkeys(cited))


def _methods_used(record: RunRecord) -> list[str]:
    """Not the settings': Crossing Fibers accepts a method, but has a model of its own."""
    scenes = (scene for entry in record.images for scene in entry.get("used", ()))
    # Format 1 names no method, but the tensor's sigmas.
    found = {scene.get("method", "tensor") for scene in scenes if "sigma_window" in scene}
    return [method for method in _METHODS if method in found]


def _sentences(runs: Sequence[RunRecord]) -> Iterable[str]:
    first, entries = runs[0], [entry for run in runs for entry in run.images]
    count = f"{len(entries)} images were" if len(entries) != 1 else "One image was"
    yield f"{count} measured with fiji-st {first.version} ({first.title}){_sizes(entries)}."
    yield from (_METHODS[method][0] for method in _methods_used(first))
    if "tensor" in _methods_used(first):
        yield from _lengths(entries, _SIGMAS)
    if "robust" in _methods_used(first):
        yield from _lengths(entries, {"fiber_width": "fiber width sought"})
    if first.command in _COMMANDS:
        yield _COMMANDS[first.command]
        yield from _lengths(entries, {"radius": "radius", "shell_width": "width of a shell"})
    changed = first.measuring(changed_only=True)
    told = ", ".join(f"{name} = {text}" for name, text in changed.items())
    yield f"The settings were the defaults{f', except for {told}' if told else ''}."


def _sizes(entries: Sequence[dict[str, Any]]) -> str:
    sizes = dict.fromkeys(
        " × ".join(f"{side:.3g}" for side in entry["spacing"][::-1]) + " µm"
        for entry in entries
        if entry.get("unit") == "µm"
    )
    if not sizes:
        return ", without calibration"
    kind = "voxel" if any(len(entry.get("spacing", ())) == 3 for entry in entries) else "pixel"
    if len(sizes) > _MOST_SIZES:
        return f", at {len(sizes)} {kind} sizes"
    return f", at a {kind} size of {' or '.join(sizes)}"


def _lengths(entries: Sequence[dict[str, Any]], names: dict[str, str]) -> Iterable[str]:
    """A sentence for each length that was used, given the words for its name."""
    for name, words in names.items():
        for unit in dict.fromkeys(entry.get("unit") for entry in entries):
            scenes = (s for e in entries if e.get("unit") == unit for s in e.get("used", ()))
            if values := [scene[name] for scene in scenes if scene.get(name)]:
                span = " to ".join(dict.fromkeys(f"{v:.3g}" for v in (min(values), max(values))))
                yield f"The {words} was {span} {'px' if unit == 'pixel' else unit}."
