# Two nodes, PostgreSQL and RabbitMQ on one host, to try the set-up:
#   DATABASE_PASSWORD=… BROKER_PASSWORD=… docker compose -f deploy/compose.yml up
# The ports are published on loopback only. Put a proxy with TLS before them to go further.
# docs/deployment.md says how to get a token, and a file into the inbox.
x-node: &node
  build:
    context: ..
    args:
      BASE: ${BASE:-python:3.12-slim}
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  environment:
    PGPASSWORD: ${DATABASE_PASSWORD:?}
    BROKER_PASSWORD: ${BROKER_PASSWORD:?}
  configs:
    - source: gateway
      target: /data/config/gateway.toml
  depends_on:
    database:
      condition: service_healthy
    broker:
      condition: service_healthy

services:
  node-1:
    <<: *node
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["node-1:/data", "inbox:/data/inbox", "outbox:/data/outbox"]
  node-2:
    <<: *node
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["node-2:/data", "inbox:/data/inbox", "outbox:/data/outbox"]
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "gateway"]
      interval: 5s
  broker:
    image: rabbitmq:4
    hostname: broker
    restart: unless-stopped
    environment:
      RABBITMQ_DEFAULT_USER: gateway
      RABBITMQ_DEFAULT_PASS: ${BROKER_PASSWORD:?}
    volumes: ["broker:/var/lib/rabbitmq"]
    healthcheck:
      test: ["CMD", "gosu", "rabbitmq", "rabbitmq-diagnostics", "-q", "check_port_connectivity"]
      interval: 10s
      start_period: 30s

configs:
  gateway:
    file: gateway.toml

volumes:
  node-1:
  node-2:
  inbox:
  outbox:
  database:
  broker:
