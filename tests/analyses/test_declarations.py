"""The declarations are all that the levels need to know of an analysis."""

from dataclasses import replace
from typing import get_args

import numpy as np

from bidsapp.analyses import declared
from bidsapp.derivatives.schema import TableSpec, number, text
from bidsapp.settings import AnalysisName, Settings
from tests.support.datasets import add_recording, read_tsv


def test_the_declared_analyses_are_those_of_the_settings():
    assert tuple(each.name for each in declared.ANALYSES) == get_args(AnalysisName)
    for each in declared.ANALYSES:
        assert {each.name, each.stages_setting} <= Settings.model_fields.keys()


def test_another_declaration_runs_through_both_levels(run, tmp_path, monkeypatch):
    own = TableSpec("desc-size_power", "", (text("channel", ""), number("sd", "")))
    pooled = TableSpec("size", "", (number("sd", ""),))

    def recording_step(_, results, outputs):
        outputs.tables[own] = own.frame([row for row, _ in results])

    def group_step(recordings, _, outputs):
        outputs.tables[pooled] = pooled.frame(
            {"sd": [r.table(own)["sd"].max() for r in recordings]}
        )

    size = replace(
        declared.PAC,
        tables=[own],
        channel_step=lambda c: ({"channel": c.screened.channel.name, "sd": np.std(c.signal)}, None),
        recording_step=recording_step,
        group_step=group_step,
    )
    monkeypatch.setattr(declared, "ANALYSES", (size,))
    wave = 100 * np.sin(np.arange(60_000) * 2 * np.pi * 7 / 1000)
    add_recording(tmp_path / "bids", {"A1-A2": wave}, sfreq=1000)
    for level in ("participant", "group"):
        assert run(tmp_path / "bids", tmp_path / "out", level)[0] == 0
    assert abs(read_tsv(tmp_path / "out" / "group", "size")["sd"].item() - 100 / 2**0.5) < 1
