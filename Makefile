.DEFAULT_GOAL := help
.NOTPARALLEL:

# dev or release.
PROFILE ?= dev
# Where a sandbox keeps its state. Give each its own, to run several at once.
SANDBOX_DIR ?= .sandbox
SEEDS ?= 20
FIRST_SEED ?= 1
export SANDBOX_DIR

LTS_NEO4J := 5.26.30
LATEST_NEO4J := 2026.08.1

TARGET := $(or $(CARGO_TARGET_DIR),target)
BIN := $(TARGET)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
SANDBOX := $(BIN)/sandbox
# Always the whole workspace: a single package would rebuild the dependencies with other features.
CARGO_FLAGS := --workspace --locked --profile $(PROFILE)
# End-to-end tests mostly wait, so more of them can run at once than there are cores.
CARGO_TEST := env RUST_TEST_THREADS=$(or $(RUST_TEST_THREADS),4) cargo test $(CARGO_FLAGS) --no-fail-fast
# $(call in-sandbox,NAME,NEO4J VERSION) COMMAND
in-sandbox = SANDBOX_DIR='$(SANDBOX_DIR)/$(1)' $(SANDBOX) exec --for-tests --neo4j $(2) --
# $(call need,PROGRAM,REMEDY)
need = command -v $(1) >/dev/null || { echo '`$(1)` is not on the PATH: $(2)'; exit 1; }

.PHONY: help build micromamba demo test lint test-lts test-latest test-enterprise test-node simulate faults bench
.PHONY: up restart down manifests image dist test-shipped

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build the webhook, the controller and the sandbox
	@$(call need,cargo,install Rust from https://rustup.rs)
	cargo build $(CARGO_FLAGS) --bins

# Named before the build, and not minutes later.
micromamba:
	@$(call need,micromamba,install it from https://mamba.readthedocs.io)

demo: micromamba build ## Show the product at work on a real API server and a real Neo4j
	@$(SANDBOX) demo

test: lint test-lts test-latest ## Check format and lints, then run the unit, end-to-end and node tests
	@if reason=$$($(SANDBOX) check-node 2>&1); then $(MAKE) test-node; \
	else echo "SKIPPED: the tests on a node, since $${reason#error: }."; fi

lint: micromamba build ## Check format and lints only
	cargo fmt --all --check
	cargo clippy $(CARGO_FLAGS) --all-targets -- --deny warnings
	shellcheck=$$($(SANDBOX) tool shellcheck) && "$$shellcheck" .ci/* .github/actions/*/*.sh e2e/src/node/*.sh
	actionlint=$$($(SANDBOX) tool actionlint) && \
		"$$actionlint" -shellcheck "$$($(SANDBOX) tool shellcheck)" .github/workflows/*.yml

test-lts: micromamba build ## Run all tests, on Neo4j 5.26
	$(CARGO_TEST) --no-run
	$(call in-sandbox,test-lts,$(LTS_NEO4J)) $(CARGO_TEST)

test-latest: micromamba build ## Run the tests that exercise Neo4j again, on Neo4j 2026.08 under both default languages
	$(call in-sandbox,test-latest,$(LATEST_NEO4J)) $(CARGO_TEST) \
		--test users --test rotation --test enterprise --test migration --test recovery --test access \
		-- --skip model:: --skip owners:: --skip command_line:: \
		--skip replicas:: --skip sandbox:: --skip start_up:: --skip twenty_rotations
	NEO4J_LANGUAGE=CYPHER_5 $(call in-sandbox,test-cypher-5,$(LATEST_NEO4J)) $(CARGO_TEST) \
		--test users --test enterprise --test migration \
		-- lifecycle:: suspension:: export:: privilege_forms:: printed_rules::a_rule_is external_auth::

test-enterprise: micromamba build ## Probe and test the server of E2E_ENTERPRISE_URI (see docs/enterprise.md)
	$(CARGO_TEST) --test enterprise --no-run
	SANDBOX_DIR='$(SANDBOX_DIR)/test-enterprise' $(SANDBOX) enterprise -- $(CARGO_TEST) --test enterprise --

test-node: micromamba build ## Test the image and the chart on a real node; needs root (KUBERNETES_VERSION, HELM_VERSION)
	$(CARGO_TEST) --test node --no-run
	SANDBOX_DIR='$(SANDBOX_DIR)/test-node' $(SANDBOX) node -- \
		$(CARGO_TEST) --test node -- --ignored --skip containment::
	$(CARGO_TEST) --test node containment:: -- --ignored

simulate: ## Run the controller's simulation with a million seeds
	SIMULATION_SEEDS=$(or $(SIMULATION_SEEDS),1000000) cargo test --workspace --locked --release \
		--bin neo4j-user-controller simulation:: -- --nocapture

faults: build ## Run the fault test with many seeds (SEEDS=20, FIRST_SEED=1)
	FAULT_SEEDS=$(SEEDS) FAULT_FIRST_SEED=$(FIRST_SEED) $(CARGO_TEST) --test recovery faults:: -- --nocapture

bench: micromamba ## Measure release builds against their baselines (BENCH_ARGS=--help)
	cargo build --workspace --locked --release --bin bench --bin neo4j-user-webhook --bin neo4j-user-controller
	@$(TARGET)/release/bench $(BENCH_ARGS)

up: micromamba build ## Leave a sandbox running (PROFILE=release, NEO4J_VERSION=2026.08.1, FOR_TESTS=1)
	@$(SANDBOX) up $(if $(FOR_TESTS),--for-tests)

restart: build ## Rebuild, and restart the sandbox's webhook and controller
	@$(SANDBOX) restart

down: ## Stop the sandbox
	@for sandbox in $(SANDBOX) $(TARGET)/release/sandbox; do \
		if [ -x "$$sandbox" ]; then exec "$$sandbox" down; fi; \
	done; $(MAKE) build && $(SANDBOX) down

manifests: build ## Regenerate manifests/crds.yaml, manifests/install.yaml and the generated pages of docs/reference
	cargo build $(CARGO_FLAGS) --example crds
	$(BIN)/examples/crds > manifests/crds.yaml
	$(BIN)/dist install-yaml
	REGENERATE=1 cargo test $(CARGO_FLAGS) --lib --test docs page_is_current

# The node takes a debug image unless IMAGE_PROFILE is given, since that shares its dependencies with the tests.
image dist test-shipped: IMAGE_PROFILE ?= release
# $(call run-dist,TASK). The shell reads the repository and the tag from its environment, so they stay text.
run-dist = cargo run --locked --profile $(IMAGE_PROFILE) --bin dist -- $(1) --profile $(IMAGE_PROFILE) \
	$${IMAGE_REPOSITORY:+--repository="$$IMAGE_REPOSITORY"}

image: ## Build the image, without Docker, as dist/neo4j-user.tar (IMAGE_PROFILE=release, IMAGE_REPOSITORY)
	$(call run-dist,image)

dist: micromamba ## Replace dist/ with all that a release holds (IMAGE_PROFILE=release, IMAGE_REPOSITORY, RELEASE_TAG)
	rm -rf dist
	$(call run-dist,release) $${RELEASE_TAG:+--tag="$$RELEASE_TAG"}

test-shipped: micromamba build ## Test the files of a release, and `cargo install --git` of the last commit (IMAGE_PROFILE=release)
	$(call in-sandbox,test-shipped,$(LTS_NEO4J)) env IMAGE_PROFILE=$(IMAGE_PROFILE) \
		$(CARGO_TEST) --test install shipped:: -- --include-ignored
