"""A value at a known place lands there: in the volume, on the surface and in the picture."""

import gzip

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize, to_rgb
from nilearn.datasets import load_fsaverage

from bidsapp.analyses.pac.participant.maps import pac_maps
from bidsapp.report.figures import style
from bidsapp.report.maps import channel_values, glass, surface
from bidsapp.report.maps.map_files import map_files

LEFT_FRONTAL = (-42.0, 36.0, 24.0)
THALAMUS = (-10.0, -18.0, 8.0)
CELL = {"channel": "A", "stage": "N3", "phase_band": "delta", "amplitude_band": "gamma"}


def channel_at(position, space="MNI152NLin2009aSym", lobe=None):
    row = {"name": "A", "channel": "A", "participant": "p", "status": "good", "zone": "SOZ"}
    place = dict(zip("xyz", position, strict=True)) | {"space": space, "lobe": lobe}
    return pd.DataFrame([row | place])


def maps_of(channels):
    channels = channel_values.analysed_channels(channels, "")
    maps = pac_maps(channels, pd.DataFrame([CELL | {"outcome": 0.02}]), "MI")
    files = map_files(channels, [maps], radius=10, simulated=False, is_group=False)
    return {name.split("_")[0]: content for name, content in files.items() if "pacmap." in name}


def pixels_of(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3] / 255


def test_the_volume_has_the_value_around_the_channel_and_nothing_elsewhere():
    content = maps_of(channel_at(LEFT_FRONTAL))["space-MNI152NLin2009aSym"]
    image = nib.Nifti1Image.from_bytes(gzip.decompress(content))
    filled = np.isfinite(image.get_fdata())
    places = nib.affines.apply_affine(image.affine, np.argwhere(filled))
    assert image.get_fdata()[filled] == pytest.approx(0.02)
    assert places.mean(axis=0) == pytest.approx(LEFT_FRONTAL, abs=1.5)


def test_the_surface_has_it_in_the_left_frontal_lobe_alone():
    files = maps_of(channel_at(LEFT_FRONTAL))
    left, right = (nib.GiftiImage.from_bytes(files[f"hemi-{side}"]).agg_data() for side in "LR")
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
    pixels = pixels_of(surface.electrodes_on_surface(channel_at(position), "zone"))
    # Without the title above, the legend below and the margins.
    pixels = np.array_split(pixels[35:-30, 25:-25], 4, axis=1)[panel]
    outline = np.argwhere(pixels.max(axis=-1) < 0.95)
    dot = np.argwhere(np.abs(pixels - to_rgb(style.ZONE_COLOURS["SOZ"])).max(axis=-1) < 0.1)
    down, across = (dot.mean(axis=0) - outline.min(axis=0)) / np.ptp(outline, axis=0)
    # The cerebrum spans about -104 to 70 mm in y, and -48 to 79 mm in z.
    assert 70 - 174 * (across if front_is_left else 1 - across) == pytest.approx(position[1], abs=4)
    assert 79 - 127 * down == pytest.approx(position[2], abs=4)


def test_a_value_is_painted_on_the_front_of_the_left_lateral_view_alone():
    channel = channel_at(LEFT_FRONTAL)
    value = pd.DataFrame({"N3": [1.0]})
    sides = {side: channel_values.project(channel, value, side, 10) for side in "LR"}
    pixels = pixels_of(surface.values_on_surface(["N3"], sides, Normalize(0, 1), ""))
    # The other views hold nothing, so only this one and the colour bar are drawn.
    assert pixels.shape[1] == 350
    pixels = pixels[35:, 25:255]
    down, across = np.argwhere(np.ptp(pixels, axis=-1) > 0.3).T / [[len(pixels)], [230]]
    assert len(down) > 30
    assert across.max() < 0.3
    assert 0.2 < down.mean() < 0.5


def test_the_glass_brain_has_a_left_channel_on_the_left_in_every_view():
    pixels = pixels_of(glass.electrodes(channel_at(LEFT_FRONTAL)).figure)[:-30, 25:945]
    dots = np.abs(pixels - to_rgb(style.ZONE_COLOURS["SOZ"])).max(axis=-1) < 0.1
    left, behind, right, above = (np.argwhere(view) for view in np.array_split(dots, 4, axis=1))
    assert not len(right)
    assert all(len(dot) and dot[:, 1].max() < 100 for dot in (left, behind, above))


def test_a_deep_channel_is_in_the_volume_and_colours_no_cortex():
    channel = channel_at(THALAMUS, lobe="Subcortical")
    files = maps_of(channel)
    volume = nib.Nifti1Image.from_bytes(gzip.decompress(files["space-MNI152NLin2009aSym"]))
    assert np.isfinite(volume.get_fdata()).sum() > 400
    assert np.isnan(nib.GiftiImage.from_bytes(files["hemi-L"]).agg_data()).all()
    others = [channel_at(THALAMUS), channel_at(LEFT_FRONTAL)]
    assert channel_values.is_deep(pd.concat([channel, *others]), 10).tolist() == [True, True, False]


def test_patients_weigh_equally_however_many_channels_they_have():
    channels = pd.concat([channel_at(LEFT_FRONTAL)] * 4, ignore_index=True)
    channels = channels.assign(participant=list("aaab"), channel=list("ABCA"))
    outcomes = pd.DataFrame(CELL | channels[["participant", "channel"]].to_dict("list"))
    maps = pac_maps(channels, outcomes.assign(outcome=[0.0, 0, 0, 1]), "MI")
    files = map_files(channels, [maps], radius=10, simulated=False, is_group=True)
    for ending, expected in (("pacmap", 0.5), ("coverage", 2)):
        (content,) = (file for name, file in files.items() if "hemi-L" in name and ending in name)
        values = nib.GiftiImage.from_bytes(content).agg_data()
        assert set(values[np.isfinite(values)].round(6)) == {expected}
