PYTHON ?= python3
BIN := .venv/bin
PEER := tests/interop/phase4

.PHONY: install tools run test interop phase4 lint benchmark torture handbook-campaign container screenshots

# The gateway alone. `tools` adds what tests and linters need.
# Where Python may not write its byte code, every start would compile the gateway anew.
install: .venv/.installed
	@$(BIN)/python -m compileall -q gateway
tools: install .venv/.tools

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[pkcs11,postgresql,rabbitmq]'
	@touch $@

.venv/.tools: .venv/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,pkcs11,postgresql,rabbitmq]'
	@touch $@

# The first start on the example configuration takes the example files, so that there is something to see.
run: install
	@if [ ! -e var/gateway.db ] && cmp -s config/gateway.toml examples/gateway.toml; then \
		$(BIN)/mako-gateway objects import examples/objects.csv && \
		cp examples/submit/* outbox/submit/ && cp examples/inbox/* inbox/; \
	fi
	exec $(BIN)/mako-gateway run --greet

# Many tests wait for a server, so even two cores keep three processes busy.
WORKERS ?= 3
# INTEROP=1 adds the tests against phase4, with a smaller sample of signatures than `make interop` takes.
test: tools $(if $(INTEROP),phase4)
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadgroup $(if $(INTEROP),-m '')

# Against phase4, which needs a JDK (17 or later) and Maven.
interop: tools phase4
	INTEROP_CAMPAIGN=1 $(BIN)/pytest -m interop tests/interop

phase4: $(PEER)/target/.built

# From scratch, so that no jar of an earlier version stays on the class path.
$(PEER)/target/.built: $(PEER)/pom.xml $(wildcard $(PEER)/src/main/java/*.java)
	rm -rf $(PEER)/target
	mvn --batch-mode --quiet --file $(PEER)/pom.xml compile
	@touch $@

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The row for AS4 needs phase4, and so Maven. Less of it: make benchmark ONLY=throughput ROUNDS=1 ROWS=utilmd,as4
# Each way of delivery against the last release: make benchmark ONLY=gain
benchmark: tools $(if $(shell command -v mvn),phase4)
	$(BIN)/python -m benchmarks $(ONLY)

# Kills, slow writers, full disks and restarts of the database. It needs PostgreSQL, and the right to mount a tmpfs.
KILLS ?= 1000
SEED ?= 1
torture: tools
	$(BIN)/python -m tests.faults.torture $(KILLS) $(SEED)

# A message for every PID, and all of its mutants.
handbook-campaign: tools
	$(BIN)/python -m tests.handbook

# Builds the image on a stand-in for its base, and routes a file in it. It needs root, buildah and mmdebstrap.
container:
	tests/deploy/container.sh

# Every page of the console at three widths. It needs chromium.
SHOTS ?= .screenshots
screenshots: tools
	$(BIN)/python -m tests.web.console.screenshots $(SHOTS)
