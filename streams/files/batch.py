"""What the `recognise` step hands to `normalise` and `check`."""

from typing import NamedTuple

from streams.files.columns.layouts import Columns, Layout, columns_of
from streams.files.reading import ColumnMappings
from streams.files.table import Table


class Batch(NamedTuple):
    """The rows of one table that share a layout."""

    layout: Layout
    table: Table
    column_mappings: ColumnMappings

    def columns(self, index: int) -> Columns:
        """Return the columns that hold each field in the row at `index`. Rows of JSON may differ in their keys."""
        return columns_of(self.layout, tuple(self.table.rows[index]), self.column_mappings)
