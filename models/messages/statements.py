"""A request for a settlement run, and the statements that answer it."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer

from models.fields import SCHEMA_VERSION, Day, Message
from models.rows.settlement import RunType

Money = Annotated[
    Decimal, Field(max_digits=15), PlainSerializer(lambda pounds: float(pounds) + 0.0, float, when_used="json")
]
"""Whole pence. With at most 15 digits, a JSON number holds it exactly."""
SYSTEM_OPERATOR_LINE = "System Operator"
INCOMPLETE = "the net is incomplete"


class RunRequest(Message):
    """Asks for a day's Trading Charges, from all the input that was sent before it."""

    settlement_date: Day
    settlement_run_type: RunType
    schema_version: Literal[1] = SCHEMA_VERSION


class Charges(Message):
    """In £. The charges have the Code's signs (T1.2.3)."""

    bm_unit_cashflow: Money = Field(default=Decimal(0), description="Positive is paid to the party")
    non_delivery_charge: Money = Field(default=Decimal(0), description="Paid by the party")
    energy_imbalance_cashflow: Money = Field(default=Decimal(0), description="Positive is paid by the party")
    information_imbalance_charge: Money = Field(default=Decimal(0), description="Paid by the party")
    residual_cashflow: Money = Field(default=Decimal(0), description="Positive is paid to the party")
    rr_cashflow: Money = Field(default=Decimal(0), description="Positive is paid to the party")
    rr_instruction_deviation_cashflow: Money = Field(default=Decimal(0), description="Positive is paid to the party")
    virtual_lead_party_compensation: Money = Field(default=Decimal(0), description="Positive is paid by the party")
    supplier_compensation: Money = Field(default=Decimal(0), description="Positive is paid to the party")
    direct_compensation: Money = Field(default=Decimal(0), description="Positive is paid by the party")
    system_operator_cashflow: Money = Field(default=Decimal(0), description="Positive is paid by the System Operator")
    net_credit: Money = Field(default=Decimal(0), description="Positive is paid to them")

    def less(self, other: "Charges") -> "Charges":
        """Subtract another set of charges from these, field by field."""
        return Charges(**{name: getattr(self, name) - getattr(other, name) for name in Charges.model_fields})


class PeriodTotals(Message):
    """The whole system's volumes in one period, in MWh."""

    settlement_period: int
    total_energy_imbalance_volume: float = Field(description="TQEI (T4.6.4). Positive where the parties were long")
    total_applicable_balancing_services_volume: float = Field(description="TQAS (T4.6.5)")


class _StatementHeader(Message):
    """The fields that say which run and which party a statement is for."""

    settlement_date: date
    settlement_run_type: RunType
    party_id: str = Field(description=f"`{SYSTEM_OPERATOR_LINE}` on the last statement of a run")
    role: Literal["party", "system-operator"]


class Statement(Charges, _StatementHeader):
    """One party's Trading Charges for a day (T5.3). The charges have the Code's signs, and are in £."""

    periods: int = Field(description="How many of the day's periods it covers")
    missing: list[str] = Field(
        default=[],
        description=f"On every line, any reason why {INCOMPLETE}. The last line adds the defaults that stood in",
    )
    totals: list[PeriodTotals] = Field(default=[], description="On the last line: one for each period")
    previous_run_type: RunType | None = None
    change: Charges | None = Field(default=None, description="This run less the previous one")
    schema_version: Literal[1] = SCHEMA_VERSION

    @property
    def why_incomplete(self) -> list[str]:
        """The notes in `missing` that say why the net is incomplete."""
        return [note for note in self.missing if note.startswith(INCOMPLETE)]

    @property
    def key(self) -> str:
        """The statement's Kafka key."""
        return f"{self.settlement_date}/{self.settlement_run_type}/{self.party_id}"
