PYTHON ?= python3
BIN := .venv/bin
PEER := tests/interop/phase4

.PHONY: install run test interop lint benchmark torture handbook-campaign

install: .venv/.installed

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,pkcs11,postgresql,rabbitmq]'
	@touch $@

# The first start on the example configuration takes the example files, so that there is something to see.
run: install
	@if [ ! -e var/gateway.db ] && cmp -s config/gateway.toml examples/gateway.toml; then \
		$(BIN)/mako-gateway objects import examples/objects.csv && \
		cp examples/submit/* outbox/submit/ && cp examples/inbox/* inbox/; \
	fi
	exec $(BIN)/mako-gateway run

test: install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

# Against phase4, which needs a JDK (17 or later) and Maven.
interop: install $(PEER)/target/.built
	$(BIN)/pytest -m interop tests/interop

# From scratch, so that no jar of an earlier version stays on the class path.
$(PEER)/target/.built: $(PEER)/pom.xml $(wildcard $(PEER)/src/main/java/*.java)
	rm -rf $(PEER)/target
	mvn --batch-mode --quiet --file $(PEER)/pom.xml compile
	@touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: install
	$(BIN)/python -m benchmarks

# Kills, slow writers, full disks and restarts of the database. It needs PostgreSQL, and the right to mount a tmpfs.
KILLS ?= 1000
SEED ?= 1
torture: install
	$(BIN)/python -m tests.faults.torture $(KILLS) $(SEED)

# A message for every PID, and all of its mutants.
handbook-campaign: install
	$(BIN)/python -m tests.handbook
