# Each target first installs what it lacks, and says so.
export PATH := $(HOME)/.cargo/bin:$(PATH)

.PHONY: demo test lint bench

demo:
	scripts/install-dependencies demo
	cargo build --release --locked
	target/release/sprout run workloads/demo.toml

test: lint
	cargo test --locked --no-fail-fast

lint:
	scripts/install-dependencies test
	cargo fmt --check
	cargo check --locked
	cargo clippy --locked --all-targets -- -D warnings
	cargo clippy --locked --all-targets --no-default-features -- -D warnings
	shellcheck .ci/run scripts/*
	cd playbooks && LC_ALL=C.UTF-8 ansible-lint --offline </dev/null
	npx --yes @biomejs/biome@2.2.4 lint --error-on-warnings reports/report.js reports/report.css

# One benchmark alone: make bench ONLY=decode
bench:
	scripts/install-dependencies bench
	cargo bench --locked --bench '$(or $(ONLY),*)'
