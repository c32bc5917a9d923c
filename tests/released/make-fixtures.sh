#!/bin/sh
# usage: make-fixtures.sh [CHECKOUT]
# Has the released commit write the files in fixtures/. CHECKOUT is a copy of that commit with a
# .venv; without it, one is made from git's history.
set -eu
released=315bc76d7b2308ad7d3b6a71eaa5ce2335ab99ac
root=$(cd "$(dirname "$0")/../.." && pwd)
checkout=${1:-}
if [ -z "$checkout" ]; then
    checkout=$(mktemp -d)
    trap 'rm -rf "$checkout"' EXIT
    git -C "$root" archive $released | tar -x -C "$checkout"
    make -C "$checkout" .venv/has-dev
fi
checkout=$(cd "$checkout" && pwd)
# The product and the harness come from the checkout, and only this folder from the root.
PYTHONPATH=$checkout:$root "$checkout/.venv/bin/python" -B -P -m tests.released.make_fixtures
