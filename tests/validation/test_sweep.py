import numpy as np
import pytest
from scipy import ndimage

from fiji_st._cli.main import main
from fiji_st._core.errors import Cancelled, InputError
from fiji_st._core.progress import listening
from fiji_st._options.commands.validation import ValidateSettings
from fiji_st.validation import _sweep, axial_kmeans, direction_error, line_phantom
from fiji_st.validation._checkpoint import NAME
from fiji_st.validation._paper import paper_errors
from fiji_st.validation._phantoms import to_square_voxels
from tests.crossing.test_command import rows_of
from tests.phantoms import random_axes

SMALL = {"quick": True, "dimensions": 2, "populations": 2, "anisotropies": 2, "angles": 3}


def test_the_papers_method_spelled_out():
    truth = random_axes(2, 3, 1)
    image, _ = line_phantom(truth, size=32)
    gradient = np.stack(
        [ndimage.gaussian_filter(image, 1, o, float) for o in np.eye(3, dtype=int)], -1
    )
    gradient /= np.linalg.norm(gradient, axis=-1, keepdims=True)
    tensors = ndimage.gaussian_filter(
        gradient[..., None] * gradient[..., None, :], (1.5,) * 3 + (0, 0)
    )
    vectors = np.linalg.eigh(tensors[4:-4:2, 4:-4:2, 4:-4:2])[1][..., 0]
    expected = direction_error(axial_kmeans(vectors, 2), truth)
    assert paper_errors(image, truth, [1], [1.5]).item() == pytest.approx(expected, abs=0.02)


def test_quick_run_finds_what_the_paper_found(tmp_path):
    options = ["--quick", "--dimensions", "2", "--anisotropies", "1,2", "--angles", "4"]
    assert main(["validate", "-o", str(tmp_path), *options]) == 0
    parallel, _, crossing, _ = rows_of(tmp_path / "validate.csv")
    assert float(parallel["best_error_deg"]) < 0.05
    assert 1 < float(crossing["best_error_deg"]) < 8 < 25 < float(crossing["worst_error_deg"])
    assert float(crossing["model_error_deg"]) < 0.05
    assert len(rows_of(tmp_path / "validate_errors.csv")) == 4 * 8 * 9
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        f"validate_{name}" for name in ("2d_parallel", "2d_crossing", "blur")
    }
    again = ["--quick", "--dimensions", "2", "--populations", "1", "--anisotropies", "1"]
    assert main(["validate", "-o", str(tmp_path), *again]) == 1
    assert main(["validate", "-o", str(tmp_path), *again, "--overwrite"]) == 0


@pytest.fixture
def interrupted(tmp_path):
    def stop(stage, fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled), listening(stop):
        _sweep.sweep(ValidateSettings.from_values(SMALL), tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("FIJI_ST_THREADS", "2")


def test_resuming_measures_only_the_rest_and_gives_the_same(interrupted):
    settings = ValidateSettings.from_values(SMALL)
    with (interrupted / NAME).open("a") as file:
        file.write("[0.5, 1")
    fractions = []
    with listening(lambda stage, fraction: fractions.append(fraction)):
        (resumed,) = _sweep.sweep(settings, interrupted).values()
    assert fractions == pytest.approx([1 / 3, 2 / 3])  # two batches of the three
    (fresh,) = _sweep.sweep(settings, None).values()
    assert np.array_equal(resumed.paper, fresh.paper)
    assert np.array_equal(resumed.ours, fresh.ours)


def test_other_settings_are_refused(interrupted):
    before = (interrupted / NAME).read_bytes()
    with pytest.raises(InputError, match="angles was 3"):
        _sweep.sweep(ValidateSettings.from_values(SMALL | {"angles": 4}), interrupted)
    assert (interrupted / NAME).read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "another format"),
        ("{", "", "not a checkpoint"),
    ],
)
def test_a_foreign_checkpoint_is_refused(interrupted, old, new, message):
    (interrupted / NAME).write_text((interrupted / NAME).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        _sweep.sweep(ValidateSettings.from_values(SMALL), interrupted)


@pytest.mark.parametrize(
    ("quick", "length"), [(False, "9,600 phantoms, about . hours"), (True, "s")]
)
def test_a_sweep_first_says_how_long_it_takes(quick, length):
    def stop(stage, _):
        raise Cancelled(stage)

    with listening(stop), pytest.raises(Cancelled, match=f"{length} left"):
        _sweep.sweep(ValidateSettings.from_values({"quick": quick}), None)


def test_the_options_reach_the_phantoms_and_the_sigmas():
    options = {"periods": 9, "noise": 0.5, "bright_field": True, "seed": 3, "angles": 1}
    options |= {"gradient_sigmas": 1.2, "window_sigmas": 0.8}
    (found,) = _sweep.sweep(ValidateSettings.from_values(SMALL | options), None).values()
    truth = found.cases[0].directions
    image, _ = line_phantom(truth, period=9, anisotropy=2, noise=0.5, bright_field=True, seed=3)
    for errors, blur in ((found.paper, 0), (found.blurred, 1)):
        expected = paper_errors(to_square_voxels(image, 2, blur), truth, [1.2], [0.8], 3)
        assert errors.item() == expected.item()
