"""Every client that the product opens, against listeners that demand TLS and SASL."""

import shutil
import subprocess

import pytest

from streams.base.ports import free_port
from streams.base.settings import Settings
from tests.conftest import unavailable
from tests.support.brokers import local_kafka
from tests.support.deployment import cashout, json_lines
from tests.support.invoke import write_json
from tests.support.rows import R

PASSWORD = "correct-horse-battery"


@pytest.fixture(scope="module")
def secure(jars, tmp_path_factory):
    if not shutil.which("openssl"):
        unavailable("needs openssl")
    folder = tmp_path_factory.mktemp("tls")
    key, certificate, both = folder / "key.pem", folder / "certificate.pem", folder / "both.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    modules = "org.apache.kafka.common.security"
    plain = f'{modules}.plain.PlainLoginModule required user_app="{PASSWORD}";'
    addresses = {name: f"127.0.0.1:{free_port()}" for name in ("SSL", "SASL_SSL")}
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": both,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificate,
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": plain,
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
    }
    scram = ["--add-scram", f"SCRAM-SHA-512=[name=app,password={PASSWORD}]"]
    with local_kafka(properties, scram, addresses):
        tls = {"CASHOUT_SSL_CA": str(certificate), "CASHOUT_LOG_LEVEL": "debug"}
        sasl = tls | {"CASHOUT_KAFKA": addresses["SASL_SSL"], "CASHOUT_SECURITY_PROTOCOL": "SASL_SSL"}
        sasl |= {"CASHOUT_SASL_USERNAME": "app", "CASHOUT_SASL_PASSWORD": PASSWORD}
        mutual = tls | {"CASHOUT_KAFKA": addresses["SSL"], "CASHOUT_SECURITY_PROTOCOL": "SSL"}
        mutual |= {"CASHOUT_SSL_CERT": str(certificate), "CASHOUT_SSL_KEY": str(key)}
        yield {"plain": sasl, "scram": sasl | {"CASHOUT_SASL_MECHANISM": "SCRAM-SHA-512"}, "mutual": mutual}


@pytest.mark.parametrize("way", ["plain", "scram", "mutual"])
def test_the_whole_system_runs_and_logs_no_secret(secure, tmp_path, way):
    environment = secure[way] | {"CASHOUT_PREFIX": way, "CASHOUT_PARTITIONS": "1"}
    market = write_json(tmp_path / "market.json", *R.generator("T_A"), R.hold("T_A", 1, 160))
    results = [
        cashout(*command, "--format", "jsonl", environment=environment)
        for command in (["run", market, "--port", 0], ["lag"], ["dead-letters", "list"])
    ]
    assert [result.returncode for result in results] == [0, 0, 0], results[0].stderr[-2000:]
    assert json_lines(results[0].stdout)[0]["systemBuyPrice"] == 80
    assert "Listening on" in results[0].stderr
    assert not any(
        secret in result.stdout + result.stderr for result in results for secret in (PASSWORD, "PRIVATE KEY")
    )


def test_a_wrong_password_is_named_and_not_shown(secure):
    result = cashout("worker", environment=secure["plain"] | {"CASHOUT_SASL_PASSWORD": "wrong-horse"})
    assert result.returncode == 1
    assert "Authentication failed" in result.stderr
    assert "wrong-horse" not in result.stderr
    assert PASSWORD not in repr(Settings(sasl_password=PASSWORD))
