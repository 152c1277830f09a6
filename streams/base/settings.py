"""What every part of the stream must agree on."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

from cashout.calendar import PERIOD_SECONDS
from models.slots import DAY, Slot

API_URL = "https://data.elexon.co.uk/bmrs/api/v1"


@dataclass(frozen=True)
class Settings:
    """The options that all the commands of one deployment share."""

    kafka: str = "localhost:9092"
    prefix: str = "cashout"
    partitions: int = 4
    replication: int = -1
    """Replicas for each new topic. With -1 the broker's default applies."""
    grace_minutes: float = 14
    """How long after its end a period closes."""
    retention_days: float = 3
    """How long after its close a period still takes corrections."""
    horizon_days: float = 3
    """How far ahead of the wall clock a row's period may be."""
    clock: Literal["wall", "data"] = "wall"
    """With "data", only a feed's watermark closes periods. With "wall", the wall clock does where there is no feed."""
    fetch_wait_ms: int = 100
    session_timeout_seconds: float = 10
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str = "PLAIN"
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    ssl_ca: Path | None = None
    ssl_cert: Path | None = None
    ssl_key: Path | None = None
    log_level: str = "warning"
    log_format: Literal["text", "json"] = "text"
    kafka_config: Path | None = None
    history_days: float | None = None
    """How long the output topics keep every price and outlook. With None, see `streams/kafka/retention.py`."""

    def closes_at(self, slot: Slot) -> float:
        """Return the time at which a period closes: its end plus the grace."""
        return (slot + 1) * PERIOD_SECONDS + self.grace_minutes * 60

    def first_open(self, clock: float) -> Slot:
        """Return the oldest period that has not reached its close."""
        return int((clock - self.grace_minutes * 60) // PERIOD_SECONDS)

    def first_kept(self, clock: float) -> Slot:
        """Return the oldest period that still takes corrections."""
        return self.first_open(clock - self.retention_days * DAY)

    def as_environment(self) -> dict[str, str]:
        """Return the settings as environment variables for a child process.

        Unlike its arguments, its environment is hidden from other users.
        """
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {f"CASHOUT_{name.upper()}": str(value) for name, value in values.items() if value is not None}
