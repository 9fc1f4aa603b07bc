# Two nodes, PostgreSQL and RabbitMQ on one host, to try the set-up:
#   DATABASE_PASSWORD=… BROKER_PASSWORD=… docker compose -f deploy/compose.yml up
# The ports are published on loopback only. Put a proxy with TLS before them to go further.
x-node: &node
  build: ..
  restart: unless-stopped
  environment:
    PGPASSWORD: ${DATABASE_PASSWORD:?}
    BROKER_PASSWORD: ${BROKER_PASSWORD:?}
  configs:
    - source: gateway
      target: /data/config/gateway.toml
  depends_on:
    database:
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
    image: postgres:16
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
