# docker compose up --build                   Elexon's live data
# FEED=--iris docker compose up --build       IRIS, with CASHOUT_IRIS_* set
#
# A simulated market needs topics of its own, because simulated and real rows are never mixed:
# FEED="--simulate --speed 1" CASHOUT_PREFIX=simulated docker compose up --build
#
# The page is on port 8000, Prometheus on 9090, Alertmanager on 9093, Grafana on 3000 and Kafka on 9092, all on loopback.

x-cashout: &cashout
  image: cashout:0.4.0
  pull_policy: build
  build: { context: ., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  init: true
  environment: &environment
    CASHOUT_KAFKA: kafka:19092
    CASHOUT_PREFIX: ${CASHOUT_PREFIX:-cashout}
    CASHOUT_HOST: 0.0.0.0
    CASHOUT_PORT: "8000"
  depends_on:
    kafka: { condition: service_healthy }

x-ready: &ready
  test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=3)"]
  interval: 10s
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      retries: 10

  worker:
    <<: *cashout
    command: worker
    healthcheck: *ready

  feed:
    <<: *cashout
    command: feed ${FEED:---elexon}
    healthcheck: *ready
    environment:
      <<: *environment
      # With no value here, each is passed on from your shell if it is set there.
      CASHOUT_API_URL:
      CASHOUT_IRIS_CLIENT_ID:
      CASHOUT_IRIS_SECRET:
      CASHOUT_IRIS_QUEUE:
      CASHOUT_IRIS_WEBSOCKETS:
      CASHOUT_IRIS_PROXY:

  web:
    <<: *cashout
    command: web
    ports: ["127.0.0.1:8000:8000"]
    healthcheck: *ready

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/alertmanager:/etc/alertmanager:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/cashout.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/cashout.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/cashout.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/cashout.json:ro

volumes:
  kafka:
  prometheus:
