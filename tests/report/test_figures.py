"""The quick ways of drawing give Matplotlib's own picture, and few channels give no figure."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from scipy import ndimage

from bidsapp.report.figures import images, style
from bidsapp.report.figures.rendering import add_picture, render
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page

COLOURS = np.uint8([[[255, 0, 0, 255], [0, 160, 0, 255]], [[0, 0, 255, 255], [90, 90, 90, 255]]])


def chart(show, **options):
    figure, grid = style.panels(1, 3, (2.5, 2), sharey=True, **options)
    grid[0, 0].plot([1000.5, 1003], [-0.002, 0.004])
    grid[0, 0].set(xlabel="Time (s)", ylabel="Größe (µV)", title="A $title$")
    grid[0, 1].bar(["N2", "N3"], [0.001, 0.003])
    show(grid[0, 2], (0, 2, -0.002, 0.004))
    grid[0, 2].set(xlim=(0, 2), ylim=(-0.003, 0.005))
    grid[0, 2].set_xticks([0.5, 1.5], ["first", "B12-B13"], rotation=90, size=7)
    figure.set_dpi(200)
    return figure


def test_a_chart_is_within_three_pixels_of_matplotlibs_own():
    with style.figure_style():
        ours = render(chart(lambda axes, extent: add_picture(axes, COLOURS, extent)))
        figure = chart(
            lambda axes, extent: axes.imshow(COLOURS, extent=extent, aspect="auto"), subplot_kw={}
        )
        (canvas := FigureCanvasAgg(figure)).draw()
    pictures = [np.asarray(each)[..., :3].astype(int) for each in (ours, canvas.buffer_rgba())]
    for first, second in (pictures, pictures[::-1]):
        assert (first < 128).sum() > 50_000
        assert (ndimage.minimum_filter(first, (7, 7, 1)) - second).max() < 100


def test_the_png_holds_the_drawn_pixels_and_its_resolution():
    with style.figure_style():
        figure = chart(lambda *_: None)
        files, pixels = images.draw(figure)().files, render(figure)
    Image.open(io.BytesIO(files[".png"])).verify()
    image = Image.open(io.BytesIO(files[".png"]))
    np.testing.assert_array_equal(image, pixels[..., :3])
    assert image.info["dpi"] == pytest.approx((200, 200), abs=0.01)
    assert all(text in files[".svg"].decode() for text in (">1002.5<", ">B12-B13<", ">A $title$<"))


@pytest.mark.parametrize(
    ("n_cortical", "n_deep", "level", "n_figures", "n_tables"),
    [(3, 0, 1, 0, 1), (8, 2, 1, 1, 1), (8, 8, 1, 2, 0), (2, 5, 1, 1, 0), (8, 8, 0, 0, 0)],
)
def test_few_channels_are_listed_and_not_drawn(
    tmp_path, n_cortical, n_deep, level, n_figures, n_tables
):
    places = [(-42.0, 36.0, 24.0)] * n_cortical + [(-10.0, -18.0, 8.0)] * n_deep
    channels = pd.DataFrame(places, columns=list("xyz")).assign(
        space="MNI152NLin2009aSym", participant="p", channel="A", lobe=None
    )
    page, values = Page("", False), pd.DataFrame({"N2": level * (1.0 + channels.index)})
    with style.figure_style():
        Placement(page, channels, 5, False).add_values(values, "µV", "map", "size")
    text = page.save(tmp_path / "page.html", None).read_text(encoding="utf-8")
    assert (text.count("<img"), text.count("<table")) == (n_figures, n_tables)
