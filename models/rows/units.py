"""The list of BM Units."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, WithJsonSchema

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Nothing, Shape
from models.fields import Day, Flag, Label, LossFactor, OptionalName
from models.rows.row import NATIONAL_GRID_ID_PREFIX, Routed, Row, RowContext
from models.slots import NANOSECONDS, STANDING, period_of


class Listing(NamedTuple):
    """The key of a BMUNITS fact: a unit, in one day's list."""

    unit: str
    listed_on: str
    """The Settlement Day on which the list was published, in ISO 8601."""


class ListedUnit(NamedTuple):
    """The value of a BMUNITS fact: what the list says about a unit."""

    national_grid_id: str | None
    loss_factor: float | None
    production: bool | None
    interconnector: bool
    lead_party: str | None = None
    lead_party_name: str | None = None
    fuel: str | None = None
    type: str | None = None
    dated: bool = False
    """Whether the list said when it was made. Otherwise `listed_on` is only the day on which it came."""
    notifies: bool = False
    """Whether it must submit Physical Notifications."""


class Alias(NamedTuple):
    """Leads from the subject that stands for a National Grid id to the unit's own id."""

    unnamed: str
    listed_on: str
    unit: str


BMUNITS = Shape("bmunits", Listing, ListedUnit)
BMUNITS_ALIAS = Shape("bmunits", Alias, Nothing)


class BmUnit(Row):
    """An entry in the list of BM Units."""

    elexon_bm_unit: OptionalName
    national_grid_bm_unit: OptionalName
    transmission_loss_factor: Annotated[LossFactor, WithJsonSchema({"type": ["number", "string"]})] | None
    production_or_consumption_flag: Literal["P", "C"] | None
    interconnector_id: OptionalName = None
    lead_party_id: Label = None
    lead_party_name: Label = None
    fuel_type: Label = None
    bm_unit_type: Label = None
    fpn_flag: Flag | None = None
    listed_on: Day | None = Field(None, description="Not one of Elexon's fields: the day on which the list was served")

    def facts(self, context: RowContext) -> Routed:
        # Loss factors change with the season, so a new list must not reprice the days before it.
        listed_on = self.listed_on or period_of(context.published_at // NANOSECONDS // PERIOD_SECONDS).day
        day = listed_on.isoformat()
        unit = self.elexon_bm_unit
        if not unit:
            return
        entry = ListedUnit(
            national_grid_id=self.national_grid_bm_unit,
            loss_factor=self.transmission_loss_factor,
            production={"P": True, "C": False, None: None}[self.production_or_consumption_flag],
            interconnector=bool(self.interconnector_id),
            lead_party=self.lead_party_id,
            lead_party_name=self.lead_party_name,
            fuel=self.fuel_type,
            type=self.bm_unit_type,
            dated=self.listed_on is not None,
            notifies=bool(self.fpn_flag),
        )
        yield STANDING, Listing(unit, day), entry
        if self.national_grid_bm_unit:
            yield STANDING, Alias(NATIONAL_GRID_ID_PREFIX + self.national_grid_bm_unit, day, unit), Nothing()
