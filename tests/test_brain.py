"""A value at a known place lands there: in the volume, on the surface and in the picture."""

import gzip

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from nilearn.datasets import load_fsaverage

from bidsapp.report import brain, style
from bidsapp.report.maps import pac_map_files

LEFT_FRONTAL = (-42.0, 36.0, 24.0)


def channel_at(position, space="MNI152NLin2009aSym"):
    row = {"name": "A", "participant": "p", "status": "good", "zone": "SOZ", "space": space}
    return pd.DataFrame([row | dict(zip("xyz", position, strict=True))])


def maps_of(channels):
    pac = {"channel": "A", "stage": "N3", "phase_band": "delta", "amplitude_band": "gamma"}
    pac = pd.DataFrame([pac | {"mi": 0.03, "mi_surrogate": 0.01}])
    files = pac_map_files(channels, pac, 10, {"Simulated": False})
    return {name.split("_")[0]: content for name, content in files.items()}


def test_the_volume_has_the_value_around_the_channel_and_nothing_elsewhere():
    content = maps_of(channel_at(LEFT_FRONTAL))["space-MNI152NLin2009aSym"]
    image = nib.Nifti1Image.from_bytes(gzip.decompress(content))
    filled = np.isfinite(image.get_fdata())
    places = nib.affines.apply_affine(image.affine, np.argwhere(filled))
    assert image.get_fdata()[filled] == pytest.approx(0.02)
    assert places.mean(axis=0) == pytest.approx(LEFT_FRONTAL, abs=1.5)


def test_the_surface_has_it_in_the_left_frontal_lobe_alone():
    maps = maps_of(channel_at(LEFT_FRONTAL))
    left, right = (nib.GiftiImage.from_bytes(maps[f"hemi-{side}"]).agg_data() for side in "LR")
    vertices = load_fsaverage("fsaverage5")["pial"].parts["left"].coordinates
    assert np.isnan(right).all()
    assert vertices[np.isfinite(left)].mean(axis=0) == pytest.approx(LEFT_FRONTAL, abs=5)


def test_native_coordinates_never_go_on_the_template():
    assert maps_of(channel_at(LEFT_FRONTAL, "ACPC")) == {}


@pytest.mark.parametrize(
    ("position", "panel", "front_is_left"),
    [
        (LEFT_FRONTAL, 0, True),
        ((-5, -80, 10), 1, False),
        ((6, 50, -10), 2, True),
        ((58, -30, -12), 3, False),
    ],
)
def test_an_electrode_is_drawn_at_its_place_within_the_outline(position, panel, front_is_left):
    canvas = FigureCanvasAgg(brain.electrodes_on_surface(channel_at(position), "zone"))
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] / 255
    # Without the title above and the legend below.
    pixels = np.array_split(
        pixels[round(0.1 * len(pixels)) : round(0.85 * len(pixels))], 4, axis=1
    )[panel]
    outline = np.argwhere(pixels.max(axis=-1) < 0.95)
    dot = np.argwhere(np.abs(pixels - to_rgb(style.ZONE_COLOURS["SOZ"])).max(axis=-1) < 0.1)
    down, across = (dot.mean(axis=0) - outline.min(axis=0)) / np.ptp(outline, axis=0)
    # The cerebrum spans about -104 to 70 mm in y, and -48 to 79 mm in z.
    assert 70 - 174 * (across if front_is_left else 1 - across) == pytest.approx(position[1], abs=4)
    assert 79 - 127 * down == pytest.approx(position[2], abs=4)


def test_patients_weigh_equally_however_many_channels_they_have():
    table = pd.concat([channel_at(LEFT_FRONTAL)] * 4).assign(
        participant=list("aaab"), value=[0.0, 0, 0, 1]
    )
    values = brain.cohort_map(table, "L", 10)
    assert set(values[np.isfinite(values)].round(6)) == {0.5}
