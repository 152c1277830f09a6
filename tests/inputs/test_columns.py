"""Checking by the column accepts, refuses and converts exactly as each row's model does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.rows.columns import columns_of
from models.rows.datasets import dataset_named
from tests.support.rows import R

ODD = [None, True, 0, 1, 1.0, -7, 2.5, 1e7, float("nan"), "", " T_B ", "5", "x" * 65, "UPD", "2024-06-05", R.at(5), []]


@settings(max_examples=400)
@given(st.sampled_from([R.pn("T_A", 1), R.bod("T_A", 1, 1, 5, 4), *R.hold("T_A", 1, 1)]), st.data())
def test_columns_hold_what_the_models_would(row, data):
    model = dataset_named(row["dataset"]).model
    field = data.draw(st.sampled_from([*row, "nationalGridBmUnit", "national_grid_bm_unit", "rrFlag"]))
    changed = {name: value for name, value in row.items() if name != field}
    changed |= data.draw(st.sampled_from([{}, *({field: value} for value in ODD)]))
    rows = [data.draw(st.sampled_from([row, changed])), changed]
    try:
        models = [model.model_validate(each) for each in rows]
    except ValueError:
        with pytest.raises(ValueError, match="validation error"):
            columns_of(model, rows)
    else:
        found = {name: [(type(value), value) for value in column] for name, column in columns_of(model, rows).items()}
        assert found == {
            name: [(type(getattr(m, name)), getattr(m, name)) for m in models] for name in model.model_fields
        }
