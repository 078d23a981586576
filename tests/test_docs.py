"""The docs and the settings stay in step with the code."""

import re
import runpy
import tomllib
from pathlib import Path

from bidsapp.settings import Section, Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_example_settings_are_valid():
    text = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    example = tomllib.loads(re.search(r"```toml(.*?)```", text, re.DOTALL)[1])
    assert Settings.model_validate(example).pac.n_surrogates == 1000


def test_every_setting_is_used():
    # The methods text only repeats settings.
    sources = [path for path in ROOT.glob("bidsapp/**/*.py") if path.name != "methods.py"]
    used = set(re.findall(r"\.(\w+)", "".join(p.read_text(encoding="utf-8") for p in sources)))
    for model in Section.__subclasses__():
        assert set(model.model_fields) - used == set()


def test_the_python_example_runs(capsys):
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    exec(re.search(r"```python(.*?)```", text, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("(4, 11)")
