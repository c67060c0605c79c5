#!/bin/sh
# create_venv.sh PYTHON FOLDER: makes the venv unless it is there, or names what is missing.
set -eu
python=$1
venv=$2

missing() {
    echo "$1 On Debian or Ubuntu: sudo apt install $2" >&2
    exit 2
}

if "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    exit 0
fi
command -v "$python" >/dev/null || missing "$python was not found." "python3 python3-venv"
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    missing "$python is older than 3.10. Name a newer one, as in: make PYTHON=python3.11." "python3.11-venv"
"$python" -c 'import ensurepip, venv' 2>/dev/null || missing "$python cannot make a venv." "python3-venv"
"$python" -m venv "$venv"
# In a workspace, colcon would take the venv's packages for sources.
touch "$venv/COLCON_IGNORE"
