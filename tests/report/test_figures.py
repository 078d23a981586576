"""The figures' files hold what Matplotlib draws, and a few channels are listed and not drawn."""

import io
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

from bidsapp.report.figures import images, style
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page


def files_of_a_chart(title="A $title$"):
    with style.figure_style():
        figure, grid = style.panels(1, 1, (2.5, 2))
        grid[0, 0].plot([1000.5, 1003], [-0.002, 0.004])
        grid[0, 0].set(xlabel="Time (s)", ylabel="Größe (µV)", title=title)
        encode = images.draw(figure)
    return encode().files


def plot_on_a_log_axis(axes):
    axes.plot([1, 30, 1000])
    axes.set(yscale="log", ylim=(1, 1000), xlabel="Time (s)", ylabel="Power")
    axes.minorticks_on()
    axes.grid(which="both")
    axes.set_title("p value", style="italic", family="serif")


def test_a_log_axis_a_grid_and_minor_ticks_are_drawn_as_matplotlib_draws_them():
    with style.figure_style():
        figure, grid = style.panels(1, 1, (3, 2))
        plot_on_a_log_axis(grid[0, 0])
        ours = Image.open(io.BytesIO(images.draw(figure)().files[".png"]))

        # The reference uses none of our code, and writes its powers of ten with mathtext.
        with mpl.rc_context({"text.parse_math": True}):
            reference = Figure(figure.get_size_inches())
            plot_on_a_log_axis(reference.add_axes(grid[0, 0].get_position()))
            buffer = io.BytesIO()
            reference.savefig(buffer, format="png", dpi=images.DPI)
    np.testing.assert_array_equal(ours, Image.open(buffer).convert("RGB"))


def test_the_png_has_its_resolution_and_no_alpha_channel():
    image = Image.open(io.BytesIO(files_of_a_chart()[".png"]))
    assert image.mode == "RGB"
    assert image.info["dpi"] == pytest.approx((200, 200), abs=0.01)


def test_text_stays_text_and_tick_labels_give_the_full_value():
    svg = files_of_a_chart()[".svg"].decode()
    assert ">A $title$<" in svg
    assert ">1002.5<" in svg


def test_a_figure_has_the_same_bytes_each_time_and_in_any_thread():
    titles = ["first", "second"] * 2
    expected = [files_of_a_chart(title) for title in titles]
    with ThreadPoolExecutor(len(titles)) as pool:
        assert list(pool.map(files_of_a_chart, titles)) == expected


@pytest.mark.parametrize(
    ("n_cortical", "n_deep", "level", "n_figures", "n_tables"),
    [(3, 0, 1, 0, 1), (8, 2, 1, 1, 1), (8, 8, 1, 2, 0), (2, 5, 1, 1, 0), (8, 8, 0, 0, 0)],
)
def test_few_channels_are_listed_and_not_drawn(
    tmp_path, n_cortical, n_deep, level, n_figures, n_tables
):
    positions = [(-42.0, 36.0, 24.0)] * n_cortical + [(-10.0, -18.0, 8.0)] * n_deep
    channels = pd.DataFrame(positions, columns=list("xyz")).assign(
        space="MNI152NLin2009aSym", participant="p", channel="A", lobe=None
    )
    page = Page("", simulated=False)
    values = pd.DataFrame({"N2": level * (1.0 + channels.index)})
    with style.figure_style():
        Placement(page, channels, radius=5, is_group=False).add_values(values, "µV", "map", "size")
    html = page.save(tmp_path / "page.html", None).read_text(encoding="utf-8")
    assert html.count("<img") == n_figures
    assert html.count("<table") == n_tables
