"""Apache Kafka with ACLs and OAuth, against a token server on loopback whose tokens last a few seconds."""

import json
import time
from base64 import b64decode
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from types import SimpleNamespace

import jwt
import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)
from cryptography.hazmat.primitives.asymmetric import rsa

from cashout import data
from streams.base.ports import free_port
from streams.base.processes import cashout_command
from streams.base.settings import Settings
from tests.support.brokers import local_kafka
from tests.support.deployment import Deployment, Process, cashout, wait_for
from tests.support.rows import R

SECRET = "correct-horse-battery"
LIFETIME = 8
TOPIC, GROUP = ResourceType.TOPIC, ResourceType.GROUP
ACLS = {
    "worker": [(TOPIC, "cashout.", "CREATE READ WRITE"), (GROUP, "cashout.", "READ")],
    "reader": [(TOPIC, "cashout.", "READ"), (GROUP, "cashout.", "DESCRIBE")],
    "subscriber": [(TOPIC, "cashout.prices.", "READ")],
}
"""As docs/runbook.md lists them."""


def token_server(issued):
    key = rsa.generate_private_key(65537, 2048)
    public = jwt.algorithms.RSAAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": "1", "use": "sig"}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(200, {"keys": [public]})

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            client, _, secret = b64decode(self.headers["Authorization"].split()[1]).decode().partition(":")
            if secret != SECRET:
                return self.answer(401, {"error": "invalid_client"})
            now = int(time.time())
            claims = {"sub": client, "aud": "kafka", "iss": "test", "iat": now, "exp": now + LIFETIME}
            issued.append(jwt.encode(claims, key, "RS256", {"kid": "1"}))
            return self.answer(200, {"access_token": issued[-1], "token_type": "bearer", "expires_in": LIFETIME})

        def answer(self, status, body):
            text = json.dumps(body).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", len(text))
            self.end_headers()
            self.wfile.write(text)

        def log_message(self, *_):
            pass

    return ThreadingHTTPServer(("127.0.0.1", 0), Handler)


def grant(address):
    bindings = [
        AclBinding(
            kind, prefix, ResourcePatternType.PREFIXED, f"User:{user}", "*", AclOperation[name], AclPermissionType.ALLOW
        )
        for user, rules in ACLS.items()
        for kind, prefix, names in rules
        for name in names.split()
    ]
    admin = AdminClient({"bootstrap.servers": address})
    for created in admin.create_acls(bindings).values():
        created.result()


@pytest.fixture(scope="module")
def cluster(jars, tmp_path_factory):
    issued, folder, address = [], tmp_path_factory.mktemp("oauth"), f"127.0.0.1:{free_port()}"
    with token_server(issued) as server, pytest.MonkeyPatch.context() as patch:
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        patch.setenv("JAVA_TOOL_OPTIONS", f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={url}/keys")
        module, listener = "org.apache.kafka.common.security.oauthbearer", "listener.name.sasl_plaintext.oauthbearer"
        properties = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",  # the test's own listener
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "connections.max.reauth.ms": 3_600_000,  # with this set, a session ends when its token does
            "sasl.oauthbearer.jwks.endpoint.url": f"{url}/keys",
            "sasl.oauthbearer.expected.audience": "kafka",
            "sasl.oauthbearer.expected.issuer": "test",
            "sasl.oauthbearer.clock.skew.seconds": 0,
            f"{listener}.sasl.jaas.config": f"{module}.OAuthBearerLoginModule required;",
            f"{listener}.sasl.server.callback.handler.class": f"{module}.OAuthBearerValidatorCallbackHandler",
        }

        def config(user, secret=SECRET, more=""):
            path = folder / f"{user}-{len(list(folder.iterdir()))}.properties"
            path.write_text(
                f"bootstrap.servers={address}\nsecurity.protocol=sasl_plaintext\nsasl.mechanisms=OAUTHBEARER\n"
                f"sasl.oauthbearer.method=oidc\nsasl.oauthbearer.token.endpoint.url={url}/token\n"
                f"sasl.oauthbearer.client.id={user}\nsasl.oauthbearer.client.secret={secret}\n{more}"
            )
            return str(path)

        with local_kafka(properties, listeners={"SASL_PLAINTEXT": address}) as kafka:
            grant(kafka.address)
            yield SimpleNamespace(config=config, issued=issued, open_address=kafka.address)
        server.shutdown()


def test_the_system_runs_through_expiring_tokens_and_a_read_only_user_can_watch_it(cluster):
    with ExitStack() as stack:

        def start(user, *command):
            arguments = [*command, "--kafka-config", cluster.config(user), "--log-level", "debug"]
            return Process(stack, cashout_command(*arguments), {"CASHOUT_CLOCK": "data", "CASHOUT_PARTITIONS": "1"})

        web, watch = start("reader", "web"), start("reader", "watch")  # these wait for the topics
        worker = start("worker", "worker").ready()
        system = stack.enter_context(Deployment(Settings(kafka=cluster.open_address), prefix="cashout"))
        system.send(*R.generator("T_A"), R.hold("T_A", 1, 160))
        system.expect("prices.indicative", R.key, systemBuyPrice=80)
        prices = stack.enter_context(closing(data.follow(kafka_config=cluster.config("subscriber"))))
        assert next(prices)["systemBuyPrice"] == 80

        all_expired_at = time.time() + 2 * LIFETIME + 1
        wait_for(lambda: time.time() > all_expired_at, "the tokens to expire")
        system.send(*R.generator("T_A", 95)[1:])
        system.expect("prices.indicative", R.key, systemBuyPrice=95)
        system.clock(R.at(44))
        assert next(price for price in prices if price["status"] == "final")["systemBuyPrice"] == 95
        wait_for(lambda: "95.00" in watch.log, "watch to show it")
        wait_for(lambda: web.ready().json(f"/api/prices/{R.key}")["status"] == "final", "the server to show it")
        lag = cashout("lag", "--kafka-config", cluster.config("reader"))
        assert (lag.returncode, "cashout.in.boalf" in lag.stdout) == (0, True), lag.stderr
        assert [part.popen.poll() for part in (worker, web, watch)] == [None] * 3
        logs = worker.log + web.log + watch.log + lag.stderr
    assert not any(secret in logs for secret in (SECRET, *cluster.issued))

    api = f"--api-url=http://127.0.0.1:{free_port()}"
    reports = {user: cashout("doctor", api, "--kafka-config", cluster.config(user)).stdout for user in ACLS}
    assert "may read and write them" in reports["worker"]
    assert ("may not write" in reports["reader"], "may not join" in reports["reader"]) == (True, True)


def test_a_wrong_secret_is_explained_and_not_shown(cluster):
    result = cashout("lag", "--kafka-config", cluster.config("reader", "wrong-horse"))
    assert (result.returncode, "invalid_client" in result.stderr, "wrong-horse" in result.stderr) == (1, True, False), (
        result.stderr
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("acks=0", "cashout sets acks itself"),
        ("no.such.thing=1", "no.such.thing"),
        ("socket.max.fails=3", "a worker cannot honour socket.max.fails"),
        ("sasl.jaas.config=x password=hunter2", "sasl.jaas.config is for Java clients"),
        ("hunter2", "line 8: write each property as name=value"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_named(cluster, line, words):
    result = cashout("worker", "--kafka-config", cluster.config("worker", more=line), "--log-format", "json")
    assert (result.returncode, "hunter2" in result.stderr) == (2, False)
    assert words in json.loads(result.stderr)["message"]
