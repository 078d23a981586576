"""What dataset_description.json says of a dataset's origin."""

from pathlib import Path

from bidsapp.dataset.sidecars.json_files import read_json


def read_origin(root: Path) -> tuple[dict[str, str], bool]:
    """Read where a dataset comes from.

    Returns:
        The dataset's URL and DOI, as an entry for SourceDatasets, and whether its Keywords
        include "simulated".
    """
    path = root / "dataset_description.json"
    description = read_json([path]) if path.exists() else {}
    source = {"URL": root.resolve().as_uri()}
    if isinstance(doi := description.get("datasetdoi"), str):
        source["DOI"] = doi
    keywords = description.get("keywords")
    return source, isinstance(keywords, list) and "simulated" in keywords
