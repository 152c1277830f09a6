"""Gives Faust the same connection settings as the librdkafka clients have.

Faust talks to Kafka through aiokafka, which does not read librdkafka's properties. Each one is translated here, and
one that cannot be is an error, so that the worker never connects in a different way from the other parts.
"""

import asyncio
import logging
import ssl
import time
from base64 import b64encode
from collections.abc import Mapping
from threading import Lock
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import faust
import orjson
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError
from faust.auth import OAuthCredentials

from streams.base.errors import BadInput, first_cause
from streams.base.http_client import system_trust
from streams.base.settings import Settings
from streams.kafka.clients import TIMEOUT
from streams.kafka.properties import extra_properties

log = logging.getLogger(__name__)

_OAUTH = "sasl.oauthbearer."
_FAUST_MILLISECONDS = {
    "metadata.max.age.ms": ("consumer_metadata_max_age_ms", "producer_metadata_max_age_ms"),
    "connections.max.idle.ms": ("consumer_connections_max_idle_ms", "producer_connections_max_idle_ms"),
}
SUPPORTED = frozenset(
    {
        *(_OAUTH + name for name in ("method", "client.id", "client.secret", "token.endpoint.url")),
        *(_OAUTH + name for name in ("scope", "extensions")),
        *("ssl.ca.pem", "ssl.key.password", "ssl.cipher.suites", "https.ca.location", "client.id"),
        *("ssl.endpoint.identification.algorithm", "enable.ssl.certificate.verification"),
        *_FAUST_MILLISECONDS,
    }
)
"""The properties that a worker accepts, besides those that have an option of their own."""
_REFRESH_AFTER = 0.5
"""The share of a token's lifetime after which a new connection gets a new token."""


def faust_connection(settings: Settings) -> dict[str, Any]:
    """Return the arguments for `faust.App` that say how to reach the brokers."""
    properties = extra_properties(settings)
    unsupported = sorted(properties.keys() - SUPPORTED)
    if unsupported:
        raise BadInput(
            f"{settings.kafka_config}: a worker cannot honour {', '.join(unsupported)}, "
            "because Faust's Kafka client has no such setting. Leave it out of the worker's file"
        )
    arguments: dict[str, Any] = {
        "broker": [f"kafka://{address.strip().rpartition('://')[2]}" for address in settings.kafka.split(",")],
        "broker_credentials": _credentials(settings, properties),
        "broker_client_id": properties.get("client.id", "cashout"),
    }
    for name, faust_names in _FAUST_MILLISECONDS.items():
        if name in properties:
            arguments |= dict.fromkeys(faust_names, int(properties[name]))
    return arguments


def _credentials(settings: Settings, properties: Mapping[str, str]) -> Any:
    """Return Faust's credentials for the security protocol, or None for plain text."""
    context = _tls_context(settings, properties) if settings.security_protocol.endswith("SSL") else None
    if not settings.security_protocol.startswith("SASL"):
        return context and faust.SSLCredentials(context)
    if settings.sasl_mechanism == "OAUTHBEARER":
        return OAuthCredentials(oauth_cb=OidcTokens(properties), ssl_context=context)
    return faust.SASLCredentials(
        username=settings.sasl_username,
        password=settings.sasl_password,
        mechanism=settings.sasl_mechanism,
        ssl_context=context,
    )


def _tls_context(settings: Settings, properties: Mapping[str, str]) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=settings.ssl_ca, cadata=properties.get("ssl.ca.pem"))
    if settings.ssl_cert:
        context.load_cert_chain(settings.ssl_cert, settings.ssl_key, properties.get("ssl.key.password"))
    if "ssl.cipher.suites" in properties:
        context.set_ciphers(properties["ssl.cipher.suites"])
    if properties.get("ssl.endpoint.identification.algorithm") == "none":
        context.check_hostname = False
    if properties.get("enable.ssl.certificate.verification", "true").lower() in ("false", "f", "0"):
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


class OidcTokens(AbstractTokenProvider):  # type: ignore[misc]
    """Gets tokens by OAuth's client credentials grant. aiokafka asks for one each time that it connects."""

    def __init__(self, properties: Mapping[str, str]) -> None:
        self._properties = properties
        self._lock = Lock()
        self._token = ""
        self._refresh_at = 0.0

    async def token(self) -> str:
        return await asyncio.to_thread(self._current_token)

    def extensions(self) -> dict[str, str]:
        pairs = (pair.partition("=") for pair in self._properties.get(_OAUTH + "extensions", "").split(",") if pair)
        return {name.strip(): value.strip() for name, _, value in pairs}

    def _current_token(self) -> str:
        with self._lock:
            if time.time() >= self._refresh_at:
                self._refresh()
            return self._token

    def _refresh(self) -> None:
        """Fetch a token. A failure counts as a failed connection, which aiokafka tries again."""
        try:
            with urlopen(self._request(), timeout=TIMEOUT, context=self._https_context()) as reply:
                grant = orjson.loads(reply.read())
            self._token = grant["access_token"]
            self._refresh_at = time.time() + _REFRESH_AFTER * float(grant.get("expires_in", 0))
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = f"HTTP {error.code}" if isinstance(error, HTTPError) else first_cause(error)
            log.warning("The token endpoint gave no token (%s). Check %s* in --kafka-config", cause, _OAUTH)
            raise KafkaConnectionError(f"no OAuth token: {cause}") from None

    def _request(self) -> Request:
        """Make the request for a token."""
        form = {"grant_type": "client_credentials"}
        if _OAUTH + "scope" in self._properties:
            form["scope"] = self._properties[_OAUTH + "scope"]
        client = f"{self._properties[_OAUTH + 'client.id']}:{self._properties[_OAUTH + 'client.secret']}"
        request = Request(self._properties[_OAUTH + "token.endpoint.url"], urlencode(form).encode())
        request.add_unredirected_header("Authorization", f"Basic {b64encode(client.encode()).decode()}")
        return request

    def _https_context(self) -> ssl.SSLContext:
        authority = self._properties.get("https.ca.location")
        return ssl.create_default_context(cafile=authority) if authority else system_trust()
