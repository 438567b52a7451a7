PREFIX ?= /usr/local
PLATFORMS ?= linux-x64 linux-arm64 darwin-x64 darwin-arm64

.PHONY: install release test-arm64 test-upgrade

install: dist/walnut
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 dist/walnut "$(DESTDIR)$(PREFIX)/bin/walnut"

release: $(DEPS) | dist/start.order
	sh scripts/release.sh $(BUN_VERSION) dist/release $(PLATFORMS)

test-arm64: $(DEPS) | dist/start.order
	sh scripts/release.sh $(BUN_VERSION) dist/arm64/release linux-arm64
	sh test/arm64/boot.sh dist/arm64

# Builds the last release from this clone's history, and upgrades from it.
RELEASED ?= eabe915
test-upgrade: dist/walnut
	@sh scripts/install-services.sh
	rm -rf dist/released && mkdir dist/released
	git archive $(RELEASED) | tar -x -C dist/released
	ln -s $(CURDIR)/.tools dist/released/.tools
	$(MAKE) -C dist/released dist/walnut
	mv dist/released/dist/walnut dist/walnut-released && rm -rf dist/released
	$(BUN) test --timeout 60000 ./test/fixture/upgrade.ts
