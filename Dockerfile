# Any Debian-like image whose python3 is 3.11 or later and has venv.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
COPY pyproject.toml README.md /source/
COPY gateway /source/gateway
RUN python3 -m venv /opt/gateway && /opt/gateway/bin/pip install --no-cache-dir '/source[pkcs11,postgresql,rabbitmq]'

FROM ${BASE}
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin gateway \
    && install -d -o gateway -g gateway /data /data/config /data/inbox /data/outbox
COPY --from=build /opt/gateway /opt/gateway
ENV PATH=/opt/gateway/bin:/usr/local/bin:/usr/bin:/bin MAKO_GATEWAY_HOME=/data MAKO_GATEWAY_CONTAINER=1
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["mako-gateway", "health"]
ENTRYPOINT ["mako-gateway"]
CMD ["run"]
