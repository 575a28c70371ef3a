#!/bin/sh
# Generates the build system, then runs configure in the current directory with these arguments.
set -e
srcdir=$(dirname "$0")
autoreconf --install "$srcdir"
[ -n "${NOCONFIGURE:-}" ] || exec "$srcdir/configure" "$@"
