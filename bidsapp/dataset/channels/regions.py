"""A channel's regions, from the user's table, the dataset's columns and an atlas."""

from pathlib import Path

from bidsapp.anatomy import spaces
from bidsapp.anatomy.atlas import Atlas, load_atlas
from bidsapp.dataset.channels import labels
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Info

_ATLAS = "atlas"


class Regions:
    """The sources of regions in one recording: columns of its tables, and an atlas.

    The first source is the one in use. The others are kept so that the group level can switch.
    """

    def __init__(
        self,
        tables: list[Table],
        electrodes: Electrodes,
        overrides: Overrides,
        settings: Settings,
        notes: list[str],
    ) -> None:
        self._overrides = overrides
        self._space = electrodes.space
        chosen = (settings.region_column or "").lower()
        if not chosen and settings.atlas:
            chosen = _ATLAS

        # 1. Find the columns that hold regions.
        self._tables_by_column = _find_region_columns(tables, chosen, notes)
        sources = list(self._tables_by_column)

        # 2. Add the atlas, unless the dataset has a column of that name.
        self._atlas: Atlas | None = None
        if _ATLAS not in sources:
            if spaces.is_template(self._space) and electrodes.positions:
                self._atlas = load_atlas(Path(settings.atlas) if settings.atlas else None)
                sources.append(_ATLAS)
            elif chosen == _ATLAS:
                message = (
                    "No regions come from the atlas: it needs coordinates in a template space."
                )
                notes.append(Info(message))

        # 3. Put the chosen source first.
        if chosen and chosen != _ATLAS and not any(table.has(chosen) for table in tables):
            raise DataError(
                f"Neither electrodes.tsv nor channels.tsv has a column `{settings.region_column}`.",
                f"Give --region-column one that exists: {', '.join(sources) or 'none'}.",
                tables[0].path if tables else None,
            )
        if chosen:
            sources = list(dict.fromkeys([chosen, *sources]))
        elif not sources and overrides.values("region"):
            sources = ["region"]
        self._sources = sources

        if self._atlas and not self._atlas.names:
            notes.append(
                f"No file beside {self._atlas.name} names its labels, so they give no lobes."
            )
        if self._atlas and sources[0] == _ATLAS:
            notes.append(Info(f"Regions were looked up in the atlas {self._atlas.name}."))

    def of(
        self, name: str, rows_by_contact: dict[str, list[Row]], position: Floats | None
    ) -> dict[str, str]:
        """Return a channel's region by each source. A region in --overrides replaces them all."""
        for pair_or_contact in (name, *rows_by_contact):
            if given_region := self._overrides.cell(pair_or_contact, "region"):
                return dict.fromkeys(self._sources, given_region)
        rows = [row for contact_rows in rows_by_contact.values() for row in contact_rows]
        regions = dict.fromkeys(self._sources, "")
        for column, tables in self._tables_by_column.items():
            regions[column] = labels.region_of([row for row in rows if row.table in tables], column)
        if self._atlas and position is not None:
            regions[_ATLAS] = self._atlas.region_at(spaces.to_mni152(position, self._space))
        return regions


def _find_region_columns(
    tables: list[Table], chosen: str, notes: list[str]
) -> dict[str, list[Table]]:
    """Find the columns that hold regions, in order of preference, each with its tables."""
    tables_by_column: dict[str, list[Table]] = {}
    for column in labels.region_columns(tables, chosen):
        for table in tables:
            if column != chosen and labels.holds_contact_names(table, column):
                notes.append(
                    Info(
                        f"Column `{column}` of {table.path.name} names contacts or their "
                        "shafts, so it gives no regions. --region-column can ask for it."
                    )
                )
            elif column in labels.region_columns([table], chosen):
                tables_by_column.setdefault(column, []).append(table)
    return tables_by_column
