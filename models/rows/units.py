"""The list of BM Units."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, WithJsonSchema

from cashout.calendar import PERIOD_SECONDS
from models.facts.fact import Nothing, Shape
from models.fields import Day, Flag, Label, LossFactor, OptionalName
from models.rows.row import UNNAMED, Delivery, Routed, Row
from models.slots import NANOSECONDS, STANDING, period_of


class Listing(NamedTuple):
    unit: str
    listed_on: str
    """The Settlement Day on which the list was published, in ISO 8601."""


class ListedUnit(NamedTuple):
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

    def facts(self, delivery: Delivery) -> Routed:
        # Loss factors change with the season, so a new list must not reprice the days before it.
        day = (self.listed_on or period_of(delivery.published_at // NANOSECONDS // PERIOD_SECONDS).day).isoformat()
        unit, other_id = self.elexon_bm_unit, self.national_grid_bm_unit
        if unit:
            production = {"P": True, "C": False, None: None}[self.production_or_consumption_flag]
            labels = self.lead_party_id, self.lead_party_name, self.fuel_type, self.bm_unit_type
            losses = self.transmission_loss_factor, production, bool(self.interconnector_id)
            entry = ListedUnit(
                other_id, *losses, *labels, dated=self.listed_on is not None, notifies=bool(self.fpn_flag)
            )
            yield STANDING, Listing(unit, day), entry
            if other_id:
                yield STANDING, Alias(UNNAMED + other_id, day, unit), Nothing()
