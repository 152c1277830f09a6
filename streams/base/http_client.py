"""An HTTP client for GET requests whose errors name the cause and the remedy.

It trusts the operating system's certificate store and uses the system's proxy, which is what a company network needs.
"""

import socket
import ssl
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from http.client import IncompleteRead
from threading import Thread
from typing import NamedTuple
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import truststore
import urllib3

from streams.base.errors import first_cause
from streams.base.version import VERSION

_ONLY_REDIRECTS = urllib3.Retry(None, connect=0, read=0, redirect=3, other=0, respect_retry_after_header=False)
_CHUNK_BYTES = 2**16


class Reply(NamedTuple):
    """A whole HTTP response."""

    status: int
    headers: Mapping[str, str]
    body: bytes


class NoReply(Exception):
    """A request that got no whole reply. `permanent` is set where trying again cannot help."""

    def __init__(self, cause: str, remedy: str, *, permanent: bool = False) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.permanent = permanent


class HttpClient:
    """Makes requests of one server, and keeps its connections open. Several threads may share it."""

    def __init__(self, url: str, size_limit: int) -> None:
        self._url = url
        self._size_limit = size_limit
        self._proxy = proxy_for(url)
        self._pool: urllib3.PoolManager | None = None

    def get(self, target: str, timeout: float) -> Reply:
        """Fetch `target`, which is appended to the client's URL. The timeout covers the whole call.

        A socket's timeout applies to each read, and not at all to looking up a name. So the call is made on a
        thread of its own, which is abandoned when the time is up.
        """
        outcome: Future[Reply] = Future()

        def call() -> None:
            try:
                outcome.set_result(self._get(target, timeout))
            except Exception as error:
                outcome.set_exception(error)

        Thread(target=call, daemon=True).start()
        try:
            return outcome.result(timeout)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise _explain(error, timeout, self._proxy) from error

    def _get(self, target: str, timeout: float) -> Reply:
        deadline = time.monotonic() + timeout
        if self._pool is None:
            self._pool = _connection_pool(self._proxy)
        response = self._pool.request(
            "GET", self._url + target, timeout=timeout, retries=_ONLY_REDIRECTS, preload_content=False
        )
        body = bytearray()
        try:
            while chunk := response.read1(_CHUNK_BYTES):
                body += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError
                if len(body) > self._size_limit:
                    raise NoReply(f"the reply is larger than {self._size_limit:,} bytes", "Check the address")
        finally:
            response.close()  # a connection whose reply was read to its end is already back in the pool
        return Reply(response.status, response.headers, bytes(body))


def proxy_for(url: str) -> str | None:
    """Return the proxy that the environment or the system names for an address, if there is one."""
    address = urlsplit(url)
    proxy = getproxies().get(address.scheme)
    if not proxy or proxy_bypass(address.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def system_trust() -> ssl.SSLContext:
    """Make a TLS context that trusts what the operating system trusts."""
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _connection_pool(proxy: str | None) -> urllib3.PoolManager:
    headers = urllib3.make_headers(accept_encoding="gzip", user_agent=f"cashout/{VERSION}")
    headers["Accept"] = "application/json"
    if proxy is None:
        return urllib3.PoolManager(headers=headers, maxsize=2, ssl_context=system_trust())
    address = urllib3.util.parse_url(proxy)
    if address.scheme not in ("http", "https"):
        remedy = "Set HTTPS_PROXY to an http:// proxy, or put the host in NO_PROXY"
        raise NoReply(f"a {address.scheme} proxy is not supported", remedy, permanent=True)
    credentials = urllib3.make_headers(proxy_basic_auth=address.auth and unquote(address.auth))
    return urllib3.ProxyManager(
        proxy, headers=headers, proxy_headers=credentials, maxsize=2, ssl_context=system_trust()
    )


def _explain(error: BaseException, timeout: float, proxy: str | None) -> NoReply:
    """Turn a client library's error into a cause and a remedy. Neither includes the proxy's password."""
    chain = list(_chain(error))

    def involves(*kinds: type[BaseException]) -> bool:
        return any(isinstance(each, kinds) for each in chain)

    for each in chain:
        if isinstance(each, ssl.SSLCertVerificationError):
            detail = getattr(each, "verify_message", None) or each
            remedy = (
                "If a proxy inspects your traffic, add its certificate authority to the system's trust store,"
                " or name a PEM file in SSL_CERT_FILE. Also check this machine's clock"
            )
            return NoReply(f"the server's certificate is not trusted: {detail}", remedy, permanent=True)
    if involves(urllib3.exceptions.ProxyError):
        remedy = "Check the address, user name and password in HTTPS_PROXY, and that the proxy allows this host"
        return NoReply(f"the proxy {urlsplit(proxy or '').hostname} failed: {first_cause(error)}", remedy)
    if involves(ssl.SSLError):
        return NoReply(f"TLS failed: {first_cause(error)}", "Check that the address is right, and that it serves HTTPS")
    if involves(socket.gaierror):
        return NoReply("the host's name was not found", "Check the address, and set HTTPS_PROXY if you need a proxy")
    if involves(TimeoutError):
        remedy = "The server may be overloaded. If it never answers, check the firewall, or set HTTPS_PROXY"
        return NoReply(f"no whole reply within {timeout:g} s", remedy)
    if involves(IncompleteRead, urllib3.exceptions.DecodeError):
        return NoReply("the reply was cut short or damaged", "If this goes on, check any proxy on the way")
    return NoReply(first_cause(error), "Check the address and the network, and set HTTPS_PROXY if you need a proxy")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and each of its causes in turn."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
