"""The Boutiques descriptor, and a run as a container makes it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bidsapp import __version__, errors
from bidsapp.cli.arguments import build_parser
from bidsapp.cli.descriptor import descriptor_text
from tests.support.processes import COMMAND, WITHOUT_REPORTS, add_patients

ROOT = Path(__file__).parents[1]
DESCRIPTOR = ROOT / "boutiques.json"
BIN = Path(sys.executable).parent


def test_the_descriptor_is_current_and_has_every_flag_and_exit_code():
    command = [sys.executable, "-c", COMMAND, "--bids-exec-spec"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed == DESCRIPTOR.read_text(), "run make docs"
    content = json.loads(printed)
    usage = build_parser(descriptor_text).format_help()
    flags = set(re.findall(r"^  (?:-h, )?(--[\w-]+)", usage, re.MULTILINE))
    described = {each.get("command-line-flag") for each in content["inputs"]}
    assert described - {None} == flags - {"--bids-exec-spec"}
    codes = {each.exit_code for each in errors.AppError.__subclasses__()}
    assert codes < {each["code"] for each in content["error-codes"]}


def test_the_version_is_the_same_everywhere():
    assert f'image.version="{__version__}"' in (ROOT / "Dockerfile").read_text()
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_both_licences_are_stated_everywhere():
    for name in ("pyproject.toml", "Dockerfile"):
        assert '"BSD-3-Clause AND CC-BY-NC-4.0"' in (ROOT / name).read_text()
    assert "\nlicense:\n  - BSD-3-Clause\n  - CC-BY-NC-4.0\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(("options", "times"), [(["--auto-stage"], 1), ([], 0)])
def test_automatic_staging_states_its_licence_once(run, tmp_path, options, times):
    add_patients(tmp_path / "bids", ["01", "02"])
    _, printed = run(tmp_path / "bids", tmp_path / "out", "participant", "--dry-run", *options)
    assert " ".join(printed.split()).count("CC BY-NC 4.0, allows no commercial use") == times


def test_boutiques_runs_both_levels_with_a_space_in_the_paths(tmp_path):
    pytest.importorskip("boutiques")
    bids, out = tmp_path / "my data", tmp_path / "my results"
    add_patients(bids, ["01", "02", "03"])
    path = os.pathsep.join([str(BIN), os.environ["PATH"]])

    def bosh(*arguments):
        environment = os.environ | {"PATH": path, "HOME": str(tmp_path)}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        result = subprocess.run([BIN / "bosh", *arguments], **options)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    bosh("validate", DESCRIPTOR)
    for level in ("subject", "group"):
        invocation = {
            "InputDataset": [str(bids)], "OutputLocation": str(out), "AnalysisLevel": level,
            "SubjectLabel": ["01", "03"], "Analyses": ["kc"], "NCpus": 1, "SkipBidsValidator": True,
        }  # fmt: skip
        (file := tmp_path / "invocation.json").write_text(json.dumps(invocation))
        printed = bosh(
            "exec", "launch", "--no-container", "--skip-data-collection", DESCRIPTOR, file
        )
    assert sorted(p.name for p in out.glob("*.html")) == [
        "group.html",
        "sub-01.html",
        "sub-03.html",
    ]
    assert "GroupReport" in printed.partition("Missing files")[0]


def test_in_a_container_bosh_mounts_the_output_and_keeps_the_images_path(tmp_path):
    """A stand-in for Singularity runs bosh's script as that does; .ci/container uses the image."""
    pytest.importorskip("boutiques")
    for name in ("launch", "bids", "results", "stand-in"):
        (tmp_path / name).mkdir()
    (singularity := tmp_path / "stand-in" / "singularity").write_text(
        '#!/bin/bash\n[ "$1" = exec ] || exit 0\necho "$@"\n'
        f'exec env -i HOME="{tmp_path}" PATH="{BIN}:/usr/bin:/bin" "${{@: -1}}"\n'
    )
    singularity.chmod(0o755)
    image = {"container-image": {"type": "singularity", "image": "ieeg-sleep"}}
    invocation = {
        "InputDataset": [str(tmp_path / "bids")], "OutputLocation": str(tmp_path / "results"),
        "AnalysisLevel": "participant", "ToolVersion": True,
    }  # fmt: skip
    contents = {"tool.json": json.loads(DESCRIPTOR.read_text()) | image, "in.json": invocation}
    for name, content in (contents | {"image.sif": ""}).items():
        (tmp_path / "launch" / name).write_text(json.dumps(content))
    options = [
        "--skip-data-collection",
        "--no-pull",
        "--force-singularity",
        "--imagepath",
        "image.sif",
    ]
    result = subprocess.run(
        [BIN / "bosh", "exec", "launch", *options, *contents],
        cwd=tmp_path / "launch",
        env={"PATH": f"{singularity.parent}:/usr/bin:/bin", "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, f"ieeg-sleep {__version__}" in result.stdout) == (0, True)
    assert f"-B {tmp_path / 'results'}:{tmp_path / 'results'}" in result.stdout


@pytest.mark.parametrize(("options", "code"), [(["--dry-run"], 141), ([], 0)])
def test_a_closed_pipe_ends_a_dry_run_quietly_and_a_real_run_not_at_all(tmp_path, options, code):
    add_patients(tmp_path / "bids", ["01"])
    reading, writing = os.pipe()
    os.close(reading)
    arguments = [
        tmp_path / "bids",
        tmp_path / "out",
        "participant",
        "--skip-bids-validator",
        *options,
    ]
    command = [sys.executable, "-c", WITHOUT_REPORTS + COMMAND, *arguments]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE if options else writing)
    os.close(writing)
    assert (result.returncode, result.stderr or b"") == (code, b"")
    assert (tmp_path / "out" / "sub-01").is_dir() != bool(options)


def test_a_full_cache_for_compiled_code_costs_nothing(tmp_path):
    script = (
        "import numpy as np, resource, signal; "
        "from bidsapp.analyses.kc.method.across_channels.events import group_peaks; "
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
        "print(group_peaks(np.r_[1.0, 1.1, 2.0], np.r_[0, 1, 0], 0.2))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (result.stdout, result.stderr) == (b"[1 1 2]\n", b"")


def test_without_a_home_a_run_makes_no_noise_and_leaves_nothing(tmp_path):
    add_patients(tmp_path / "bids", ["01"])
    (temporary := tmp_path / "tmp").mkdir()
    environment = {"HOME": str(tmp_path / "absent"), "TMPDIR": str(temporary)}
    arguments = [tmp_path / "bids", tmp_path / "out", "participant", "--dry-run"]
    result = subprocess.run(
        [sys.executable, "-c", COMMAND, *arguments], env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0
    assert not re.search("(?i)matplotlib|no verdict", result.stderr)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bids", "tmp"]
    assert not list(temporary.iterdir())
