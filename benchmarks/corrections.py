"""What the corrections cost, as a share of the structure tensor on the same stack."""

import warnings

import numpy as np
from scipy import ndimage

from benchmarks.harness import Targets, best_times
from fiji_st._kernels.tensor.field import direction_field
from fiji_st._kernels.tensor.plan import make_plan
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._prep.pipeline import correct
from fiji_st.corrections import preprocess

SPACING = (0.25, 0.25, 0.25)
SHRINKAGE = {"shrink_xy": 0.9, "shrink_z": 0.625}
KHAN = {"detrend": True, **SHRINKAGE, "psf_xy": 0.4, "psf_z": 1.2, "psf_z_slope": 0.011}
CASES = {
    "the data checks": {},
    "detrending": {"detrend": True},
    "smooth detrending": {"detrend_method": "smooth"},
    "detrending, shrinkage and PSF": KHAN,
    "flat-field": {"flat_field": "subtract"},
    "median of radius 1": {"median_radius": 1},
    "despeckling": {"despeckle": True},
}


def main():
    warnings.simplefilter("ignore")
    noise = np.random.default_rng(0).random((256,) * 3, np.float32)
    fading = 0.5 ** np.linspace(0, 1, 256)[:, None, None]
    stack = (4000 * fading * ndimage.gaussian_filter(noise, (2, 1, 4))).astype(np.uint16)

    contenders = {"tensor": lambda: direction_field(stack, make_plan(stack, (1, 1, 1), 1, 2))}
    for name, options in CASES.items():
        settings = AnalysisSettings.from_values(options)
        contenders[name] = lambda settings=settings: correct(stack, SPACING, settings)
    contenders["Preprocess, with resampling"] = lambda: preprocess(stack, SPACING, **KHAN)
    times = best_times(contenders, repeats=4)
    tensor = times.pop("tensor")
    print(f"256³ uint16; the tensor at sigmas of 1 and 2 voxels takes {tensor:.3f} s")
    for name, seconds in times.items():
        print(f"{name:32}{seconds:8.3f} s{seconds / tensor:8.2f} × the tensor")

    targets = Targets()
    for name, most in (("detrending, shrinkage and PSF", 1), ("the data checks", 0.05)):
        targets.at_most(f"{name} over the tensor", times[name] / tensor, most)
    targets.finish()


if __name__ == "__main__":
    main()
