FROM python:3.12-slim AS build
COPY pyproject.toml README.md /source/
COPY gateway /source/gateway
RUN python -m venv /opt/gateway && /opt/gateway/bin/pip install --no-cache-dir '/source[pkcs11,postgresql,rabbitmq]'

FROM python:3.12-slim
RUN useradd --system --uid 10001 --no-create-home gateway && install -d -o gateway /data /data/config /data/inbox /data/outbox
COPY --from=build /opt/gateway /opt/gateway
ENV PATH=/opt/gateway/bin:$PATH MAKO_GATEWAY_HOME=/data
USER gateway
WORKDIR /data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["mako-gateway", "health"]
ENTRYPOINT ["mako-gateway"]
CMD ["run"]
