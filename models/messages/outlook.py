"""The message that says how a period may end."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from models.fields import ForPeriod
from models.messages.quality import Quality


class Outlook(ForPeriod):
    """The final System Buy Price as it looks from now, in £/MWh. It is void once the period has a final."""

    start_time: datetime
    created_date_time: datetime = Field(description="Keep the latest for each period")
    stale_after: datetime = Field(description="If no later outlook has come by then, do not act on this one")
    status: Literal["outlook"]
    minute: int = Field(description="The market's time, from the period's start. It is negative until then")
    deciles: list[float] = Field(min_length=9, max_length=9, description="In rising order")
    low: float = Field(description="The first decile")
    high: float = Field(description="The last decile")
    probability_short: float
    ahead: int = Field(description="It rests on the price of this many periods before. Zero is its own")
    quality: Quality = Field(description="That of the price that it rests on")
    sequence: int = Field(description="That of the period's own latest price, or zero")
    basis: Literal["built-in", "refitted"] = Field(description="Where the parameters come from")
    periods: int = Field(description="How many finals they were refitted on")
    schema_version: Literal[1]
