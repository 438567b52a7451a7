PREFIX ?= /usr/local
PLATFORMS ?= linux-x64 linux-arm64 darwin-x64 darwin-arm64

.PHONY: install release test-arm64

install: dist/walnut
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 dist/walnut "$(DESTDIR)$(PREFIX)/bin/walnut"

release: $(DEPS) | dist/start.order
	sh scripts/release.sh $(BUN_VERSION) dist/release $(PLATFORMS)

test-arm64: $(DEPS) | dist/start.order
	sh scripts/release.sh $(BUN_VERSION) dist/arm64/release linux-arm64
	sh test/arm64/boot.sh dist/arm64
