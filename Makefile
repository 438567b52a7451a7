BUN_VERSION := 1.5.0
BUN := .tools/bun-$(BUN_VERSION)/bun
export PATH := $(CURDIR)/$(dir $(BUN)):$(PATH)

SOURCES := $(shell find cmd internal web -not -name '*.test.ts') scripts/build.ts scripts/notices.ts scripts/sealed-page.ts
DEPS := node_modules/.installed

.PHONY: build run demo test test-outages bench fuzz lint format schemas fixture screenshots clean

build: dist/walnut

run: dist/walnut
	dist/walnut serve --root data --http-port 8080 --https-port 8443

demo: dist/walnut
	@$(BUN) scripts/demo.ts

test: lint dist/walnut
	@sh scripts/install-services.sh
	@$(BUN) scripts/test.ts $(TESTS)

test-outages: dist/walnut
	unshare --net $(BUN) test --timeout 240000 ./test/home/outages.ts

bench: dist/walnut
	@sh scripts/install-services.sh bench
	@$(BUN) bench/main.ts $(PARTS)

fuzz: $(DEPS)
	@$(BUN) test/fuzz/main.ts --seed=$(SEED) --seconds=$(SECONDS) --target=$(TARGET)

lint: $(DEPS)
	$(BUN) --bun biome check --error-on-warnings
	$(BUN) --bun tsc -p .
	$(BUN) --bun tsc -p web

format: $(DEPS)
	$(BUN) --bun biome check --write

schemas: dist/walnut
	for file in site options; do dist/walnut schema $$file >docs/schemas/$$file.json; done

fixture: dist/walnut
	@sh scripts/install-services.sh
	$(BUN) test ./test/fixture/make.ts

screenshots: dist/walnut
	@sh scripts/install-services.sh
	$(BUN) test ./test/dashboard/screenshots.ts

clean:
	rm -rf dist

dist/walnut: $(SOURCES) $(DEPS) | dist/start.order
	$(BUN) scripts/build.ts

# Made once: a record stays useful as the code changes.
dist/start.order: | $(DEPS)
	$(BUN) scripts/build.ts --outfile dist/draft
	$(BUN) scripts/record-start.ts dist/draft $@
	@rm dist/draft

$(DEPS): package.json bun.lock | $(BUN)
	$(BUN) install --frozen-lockfile
	@touch $@

$(BUN):
	sh scripts/fetch-bun.sh $(BUN_VERSION) $@

-include scripts/release.mk
