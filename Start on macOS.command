#!/bin/sh
# Double-click this file to open apneacheck in your browser.
cd "$(dirname "$0")" || exit 1
framework=/Library/Frameworks/Python.framework/Versions/Current/bin
for name in python3 "$framework/python3" /opt/homebrew/bin/python3 /usr/local/bin/python3; do
    python=$(command -v "$name") || continue
    # Apple's own is too old, and trying it asks the user to install developer tools.
    [ "$python" = /usr/bin/python3 ] && [ "$(uname)" = Darwin ] && continue
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        exec "$python" run.py app "$@"
    fi
done
echo "apneacheck needs Python 3.11 or later, which is free."
echo "Get it from https://www.python.org/downloads/ and then double-click this file again."
exit 1
