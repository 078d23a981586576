"""A channel's regions, from the user's table, the dataset's columns and an atlas."""

from pathlib import Path

from bidsapp.anatomy import spaces
from bidsapp.anatomy.atlas import load_atlas
from bidsapp.dataset.channels import labels
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Info

_ATLAS = "atlas"


class Regions:
    """The sources of regions in one recording, the one in force first."""

    def __init__(
        self,
        tables: list[Table],
        electrodes: Electrodes,
        overrides: Overrides,
        settings: Settings,
        notes: list[str],
    ) -> None:
        self._overrides, self._space, self._atlas = overrides, electrodes.space, None
        chosen = (settings.region_column or (_ATLAS if settings.atlas else "")).lower()
        # By column, the tables in which it holds regions and not just names.
        self._tables: dict[str, list[Table]] = {}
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
                    self._tables.setdefault(column, []).append(table)
        self._sources = list(self._tables)
        if spaces.is_template(self._space) and electrodes.positions and _ATLAS not in self._sources:
            self._atlas = load_atlas(Path(settings.atlas) if settings.atlas else None)
            self._sources.append(_ATLAS)
        elif chosen == _ATLAS and _ATLAS not in self._sources:
            notes.append(
                Info("No regions come from the atlas: it needs coordinates in a template space.")
            )
        if chosen and chosen != _ATLAS and not any(table.has(chosen) for table in tables):
            raise DataError(
                f"Neither electrodes.tsv nor channels.tsv has a column `{settings.region_column}`.",
                f"Give --region-column one that exists: {', '.join(self._sources) or 'none'}.",
                tables[0].path if tables else None,
            )
        first = (
            [chosen]
            if chosen
            else self._sources[:1] or ["region"] * bool(overrides.values("region"))
        )
        self._sources = list(dict.fromkeys([*first, *self._sources]))
        if self._atlas and not self._atlas.names:
            notes.append(
                f"No file beside {self._atlas.name} names its labels, so they give no lobes."
            )
        if self._atlas and self._sources[0] == _ATLAS:
            notes.append(Info(f"Regions were looked up in the atlas {self._atlas.name}."))

    def of(
        self, name: str, contacts: dict[str, list[Row]], position: Floats | None
    ) -> dict[str, str]:
        """Return a channel's region by each source. The user's override replaces them all."""
        given = (self._overrides.cell(each, "region") for each in (name, *contacts))
        if region := next(filter(None, given), ""):
            return dict.fromkeys(self._sources, region)
        rows = [row for own in contacts.values() for row in own]
        regions = dict.fromkeys(self._sources, "")
        for column, tables in self._tables.items():
            regions[column] = labels.region_of([row for row in rows if row.table in tables], column)
        if self._atlas and position is not None:
            regions[_ATLAS] = self._atlas.region_at(spaces.to_mni152(position, self._space))
        return regions
