"""Every error of the settings reaches the user in its own words, from a flag or from the file."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp.cli.arguments import flag_of, options
from bidsapp.cli.config import load_settings
from bidsapp.errors import AppError
from bidsapp.settings import Section, Settings
from tests.support.datasets import SFREQ, add_recording, read_tsv
from tests.support.nights import night_signals
from tests.support.processes import COMMAND

FIELDS = dict(options())
for section, outer in Settings.model_fields.items():
    if isinstance(outer.default, Section):
        FIELDS |= {
            f"{section}.{name}": field for name, field in type(outer.default).model_fields.items()
        }
BOUNDS = {
    "gt": (0, "greater than"),
    "ge": (-1, "greater than or equal to"),
    "lt": (0, "less than"),
    "le": (1, "less than or equal to"),
}
BEYOND_BOUNDS = [
    (name, getattr(rule, kind) + step, words)
    for name, field in FIELDS.items()
    for rule in field.metadata
    for kind, (step, words) in BOUNDS.items()
    if hasattr(rule, kind)
]


@pytest.fixture
def refusal(run, tmp_path):
    """The one line that the command prints for these flags and this TOML file."""

    def printed_for(*flags, toml=None):
        if toml is not None:
            (config := tmp_path / "mine.toml").write_text(toml)
            flags += ("--config", config)
        code, printed = run(tmp_path / "bids", tmp_path / "out", "participant", *flags)
        assert (code, printed.count("\n")) == (64, 1), printed
        return printed

    return printed_for


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (
            (["--auto-stage"], "auto_stage = true"),
            (["--assume-stage", "N2"], "assume_stage = 'n2'"),
        ),
        ((["--no-reports"], "no_reports = true"), (["--reports-only"], "reports_only = true")),
    ],
)
def test_options_that_contradict_each_other(refusal, first, second):
    (flags, line), (other_flags, other_line) = first, second
    words = f"Give either {flags[0]} or {other_flags[0]}."
    assert refusal(*flags, *other_flags, toml="seed = 1").startswith(f"error: {words}")
    assert f"mine.toml: {words}" in refusal(*flags, toml=other_line)
    assert f"mine.toml: {words}" in refusal(*other_flags, toml=line)
    assert f"mine.toml: {words}" in refusal(toml=f"{line}\n{other_line}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pac.min_length = 300", "`pac`: min_length must lie between four times min_shift and"),
        ("pac.min_shift = 20", "`pac`: min_length must lie between four times min_shift and"),
        ("pac.amplitude_bands.fast = [[30, 40], [30, 40]]", "lists a sub-band twice"),
        ("pac.wide_bands.fast = [[30, 80], [30, 80]]", "wide_bands lists a band twice"),
        ("pac.wide_bands.gamma = [[30, 80]]", "wide_bands and amplitude_bands need different"),
        ("primary = ['N3']", "write a measure and two stages or two zones"),
        ("primary = ['delta-gamma:N3-SOZ']", "the stages are W, REM"),
        ("pac.delta_band = [0.1, 4]", "`pac`: delta_band must lie within power_band"),
        ("pac.phase_bands.'a/b' = [1, 4]", "use letters and digits only"),
        ("pac.phase_bands.slow = [4, 1]", "`pac.phase_bands.slow`: the first number must be below"),
        ("pac.phase_bands = {}", "`pac.phase_bands`: give at least one"),
        ("pac.phase_bands = [1, 4]", "give names with their values"),
        ("pac.amplitude_bands.fast = []", "`pac.amplitude_bands.fast`: give at least one"),
        ("spindles.edge_threshold = 9", "`spindles`: edge_threshold must not exceed threshold"),
        ("spindles.band = [5, 16]", "band must lie within 7 to 20 Hz"),
        ("spindles.slow_band = [1, 5]", "slow_band below 4 Hz"),
        ("kc.spike_window = [1, -1]", "the first number must be below the second, not [1, -1]"),
        ("kc.band = [5]", "`kc.band`: give two numbers, as in [1, 4], not [5]"),
        ("kc.band = [1, 2, 3]", "`kc.band`: give two numbers"),
        ("kc.band = 5", "`kc.band`: give a list in square brackets, not 5"),
        ("kc.threshold = nan", "`kc.threshold`: Input should be a finite number"),
        ("kc.source = 'mine'", "'auto', 'detected' or 'marked', not 'mine'"),
        ("kc = 3", "`kc`: this is a section"),
        ("analyses = []", "`analyses`: give at least one"),
        ("stage_map.2 = 'deep'", "`stage_map.2`: Input should be 'W', 'N1'"),
    ],
)
def test_each_rule_of_the_file(refusal, line, words):
    printed = refusal(toml=line)
    assert "mine.toml" in printed
    assert words in printed


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--analyses", "pac", "hfo"), "not 'hfo'"),
        (("--assume-stage", "N5"), "not 'N5'"),
        (("--kc-stages", "N2", "deep"), "not 'deep'"),
        (("--stage-map", "2=deep"), "not 'deep'"),
        (("--mark-map", "Aura=fit"), "not 'fit'"),
        (("--seed", "1.5"), "valid integer"),
        (("--primary", "N3"), "write a measure and two stages or two zones"),
        (("--stage-margin", "inf"), "finite number"),
    ],
)
def test_each_rule_of_the_flags(refusal, flags, words):
    printed = refusal(*flags)
    assert printed.startswith(f"error: {flags[0]}: ")
    assert words in printed


def test_each_bound_of_each_setting(refusal):
    assert len(BEYOND_BOUNDS) > 70
    for name, value, words in BEYOND_BOUNDS:
        assert f"`{name}`: Input should be {words}" in refusal(toml=f"{name} = {value}")
        if name in options():
            assert f"{flag_of(name)}: Input should be {words}" in refusal(flag_of(name), value)


VALUES = st.recursive(
    st.booleans() | st.integers(-2, 400) | st.sampled_from([0.5, "", "n2", "AUTO", "a.b", "\0"]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=100)
@given(st.dictionaries(st.sampled_from([*FIELDS, "pac.phase_bands.x"]), VALUES, max_size=3))
def test_no_file_of_settings_gives_another_error_than_ours(tmp_path_factory, values):
    config = tmp_path_factory.getbasetemp() / "any.toml"
    config.write_text("".join(f"{name} = {json.dumps(v)}\n" for name, v in values.items()))
    try:
        outcome = load_settings(config, {})
    except AppError as error:
        outcome = error.exit_code
    assert isinstance(outcome, Settings) or outcome in (64, 66)


def test_without_numbas_compiler_the_results_are_the_same(run, tmp_path):
    signals = {name: x[: 60 * SFREQ] for name, x in night_signals().items() if name < "A3"}
    add_recording(tmp_path / "bids", signals)
    (config := tmp_path / "c.toml").write_text("pac.amplitude_bands.fast = [[40, 60], [60, 80]]")
    flags = ["participant", "--no-reports", "--config", config, "--n-cpus", "1"]
    flags += ["--skip-bids-validator"]
    assert run(tmp_path / "bids", tmp_path / "compiled", *flags)[0] == 0
    result = subprocess.run(
        [sys.executable, "-c", COMMAND, tmp_path / "bids", tmp_path / "plain", *flags],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "NUMBA_DISABLE_JIT is set" in result.stderr
    assert "Warning" not in result.stderr
    for ending in ("_pac", "kc_events"):
        compiled, plain = (read_tsv(tmp_path / name, ending) for name in ("compiled", "plain"))
        assert len(compiled) > 5
        pd.testing.assert_frame_equal(plain, compiled, rtol=1e-3, atol=1e-4)
