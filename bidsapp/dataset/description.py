"""What dataset_description.json says of a dataset's origin."""

from dataclasses import dataclass
from pathlib import Path

from bidsapp.dataset.sidecars import read_json


@dataclass(frozen=True)
class Origin:
    """Where the data come from."""

    source: dict[str, str]  # an entry of SourceDatasets
    simulated: bool


def read_origin(root: Path) -> Origin:
    """A dataset counts as simulated when its Keywords say so."""
    path = root / "dataset_description.json"
    description = read_json([path]) if path.exists() else {}
    source = {"URL": root.resolve().as_uri()}
    if isinstance(doi := description.get("datasetdoi"), str):
        source["DOI"] = doi
    keywords = description.get("keywords")
    return Origin(source, isinstance(keywords, list) and "simulated" in keywords)
