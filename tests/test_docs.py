"""The docs and the settings stay in step with the code."""

import re
import runpy
import sys
import tomllib
from pathlib import Path

import pytest
from PIL import Image

from bidsapp.settings import Settings
from tests.support.setting_reads import sections, settings_read

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {link}"
            assert not anchor or anchor in anchors_of(target), f"{page.name} links to {link}"


def test_the_example_settings_are_valid():
    text = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    example = tomllib.loads(re.search(r"```toml(.*?)```", text, re.DOTALL)[1])
    assert Settings.model_validate(example).pac.n_surrogates == 1000


def test_every_setting_is_used():
    # A methods text only repeats settings.
    paths = ROOT.glob("bidsapp/**/*.py")
    paths = [path for path in paths if path.name not in ("methods.py", "methods_text.py")]
    read = settings_read(path.read_text(encoding="utf-8") for path in paths)
    declared = {(name, field) for name, cls in sections().items() for field in cls.model_fields}
    assert declared - read == set()


def test_a_setting_is_not_used_just_because_its_name_is():
    source = """
class Settings:
    spikes: SpikeSettings

class KcSettings:
    def _is_valid(self):
        return self.alpha < 1

def detect(settings: Settings, channel):
    spikes = settings.spikes
    return spikes.band, channel.threshold
"""
    assert settings_read([source]) == {("Settings", "spikes"), ("SpikeSettings", "band")}


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("docs/figures/*.py")), ids=lambda path: path.stem
)
def test_a_figure_of_a_method_is_made_by_its_script_and_shown(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, str(tmp_path / "figure.png")])
    runpy.run_path(str(script), run_name="__main__")
    with (
        Image.open(tmp_path / "figure.png") as made,
        Image.open(script.with_suffix(".png")) as shown,
    ):
        assert made.size == pytest.approx(shown.size, rel=0.02)
    assert any(f"figures/{script.stem}.png" in page.read_text(encoding="utf-8") for page in PAGES)


def test_the_python_example_runs(capsys):
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    exec(re.search(r"```python(.*?)```", text, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("(4, 11)")
