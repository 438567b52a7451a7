#!/bin/sh
# Serves examples/ with `walnut dev`, which needs neither a trusted certificate nor a mail server.
set -eu
cat <<TEXT

  Open the Site link below and sign in with any email address.
  Nothing is mailed: your code, and any reminder, is printed here. Ctrl-C stops the demo.

TEXT
XDG_CACHE_HOME="${DEMO_DATA:-$PWD/dist/demo}" exec dist/walnut dev examples
