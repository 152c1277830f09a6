"""Reads `--kafka-config`, a librdkafka properties file such as `kcat -F` takes.

No error here quotes a value, because it may be a secret.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from streams.base.errors import BadInput
from streams.base.settings import Settings

_AS_SETTINGS = {
    "bootstrap.servers": "kafka",
    "security.protocol": "security_protocol",
    "sasl.mechanism": "sasl_mechanism",
    "sasl.username": "sasl_username",
    "sasl.password": "sasl_password",
    "ssl.ca.location": "ssl_ca",
    "ssl.certificate.location": "ssl_cert",
    "ssl.key.location": "ssl_key",
    "session.timeout.ms": "session_timeout_seconds",
    "fetch.wait.max.ms": "fetch_wait_ms",
}
"""The properties that have an option of their own."""
_OTHER_NAMES = {
    "metadata.broker.list": "bootstrap.servers",
    "sasl.mechanisms": "sasl.mechanism",
    "sasl.oauthbearer.client.credentials.client.id": "sasl.oauthbearer.client.id",
    "sasl.oauthbearer.client.credentials.client.secret": "sasl.oauthbearer.client.secret",
}
_RESERVED = frozenset(
    {
        *("acks", "request.required.acks", "enable.idempotence", "transactional.id", "partitioner"),
        *("max.in.flight", "max.in.flight.requests.per.connection", "linger.ms", "queue.buffering.max.ms"),
        *("compression.type", "compression.codec", "compression.level", "batch.size", "message.max.bytes"),
        *("message.timeout.ms", "delivery.timeout.ms", "group.id", "group.instance.id", "isolation.level"),
        *("enable.auto.commit", "auto.offset.reset", "enable.partition.eof", "allow.auto.create.topics"),
    }
)
"""The guarantees depend on these, so cashout sets them itself."""
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_NEEDED_FOR_OIDC = ("client.id", "client.secret", "token.endpoint.url")


def extra_properties(settings: Settings) -> dict[str, str]:
    """Return the file's properties that have no option of their own."""
    return {name: value for name, value in _read(settings.kafka_config).items() if name not in _AS_SETTINGS}


def with_config_file(settings: Settings, explicit: Collection[str]) -> Settings:
    """Fill in the settings that the file gives, except those named in `explicit`, and check the result."""
    changes: dict[str, Any] = {}
    for name, text in _read(settings.kafka_config).items():
        field = _AS_SETTINGS.get(name)
        if field is not None and field not in explicit:
            changes[field] = _parse(settings, name, text)
    merged = replace(settings, **changes)
    _check_security(merged)
    return merged


def _read(path: Path | None) -> dict[str, str]:
    """Read the file's properties under their usual names, and refuse any that cannot be used."""
    if path is None:
        return {}
    try:
        lines = Path(path).read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise BadInput(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8 text')}") from None
    properties = {}
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        name, equals, value = line.partition("=")
        name = _OTHER_NAMES.get(name.strip(), name.strip())
        if not equals or len(name.split()) != 1:
            raise BadInput(f"{path} line {number}: write each property as name=value, on one line")
        if name in _RESERVED:
            raise BadInput(f"{path} line {number}: cashout sets {name} itself, to keep its guarantees. Remove it")
        if name == "sasl.jaas.config" or name.startswith(("ssl.truststore.", "sasl.login.")):
            raise BadInput(f"{path} line {number}: {name} is for Java clients. Use librdkafka's names, as kcat does")
        properties[name] = value.strip()
    return properties


def _parse(settings: Settings, name: str, text: str) -> object:
    """Convert a property's text to the value of its setting."""
    place = f"{settings.kafka_config}: {name}"
    if name.endswith(".location"):
        if not Path(text).is_file():
            raise BadInput(f"{place} does not name a file")
        return Path(text)
    if name.endswith(".ms"):
        if not text.isdecimal() or not int(text):
            raise BadInput(f"{place} must be a whole number of milliseconds")
        return int(text) / 1000 if name == "session.timeout.ms" else int(text)
    choices = {"security.protocol": _PROTOCOLS, "sasl.mechanism": _MECHANISMS}.get(name)
    if choices is None:
        return text
    if text.upper() not in choices:
        raise BadInput(f"{place} must be one of {', '.join(choices)}")
    return text.upper()


def _check_security(settings: Settings) -> None:
    """Refuse credentials that would be ignored, and those that are incomplete."""
    properties = extra_properties(settings)
    uses_sasl = settings.security_protocol.startswith("SASL")
    uses_oauth = uses_sasl and settings.sasl_mechanism == "OAUTHBEARER"
    if uses_oauth:
        if properties.get("sasl.oauthbearer.method", "").lower() != "oidc":
            raise BadInput("OAUTHBEARER needs sasl.oauthbearer.method=oidc in --kafka-config")
        for suffix in _NEEDED_FOR_OIDC:
            if not properties.get(f"sasl.oauthbearer.{suffix}"):
                raise BadInput(f"OAUTHBEARER needs sasl.oauthbearer.{suffix} in --kafka-config")
    elif uses_sasl and not (settings.sasl_username and settings.sasl_password):
        raise BadInput("SASL needs --sasl-username and CASHOUT_SASL_PASSWORD")
    if settings.sasl_password and not uses_sasl:
        raise BadInput("a SASL password needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
    uses_tls = settings.security_protocol.endswith("SSL")
    if (settings.ssl_ca or settings.ssl_cert) and not uses_tls:
        raise BadInput("certificates need --security-protocol SSL or SASL_SSL")
    for name in properties:
        if name.startswith("sasl.oauthbearer.") and not uses_oauth:
            raise BadInput(f"{name} needs sasl.mechanism=OAUTHBEARER, and a security.protocol with SASL")
        if name in ("ssl.ca.pem", "ssl.key.password") and not uses_tls:
            raise BadInput(f"{name} needs security.protocol=SSL or SASL_SSL")
