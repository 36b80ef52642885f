# Sourced by the trials. Each works on a fresh copy of the sources in a temporary folder, so that
# nothing stale gets in and the checkout's own build is left alone.
set -Eeuo pipefail
trap 'echo "Failed: $BASH_COMMAND" >&2' ERR
shopt -s inherit_errexit nullglob
unset PYTHONPATH
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/copy"
git -C "$root" ls-files -z --cached --others --exclude-standard |
    tar -C "$root" --null --files-from=- --ignore-failed-read -c | tar -C "$work/copy" -x
cd "$work/copy"

# Runs a command, and shows what it printed only if it fails.
quietly() {
    "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2; return 1; }
}

# Builds the copy's compiled modules in place, by way of a wheel. Arguments go to pip.
build_in_place() {
    quietly python -m pip wheel --no-deps --wheel-dir "$work" "$@" .
    python -m zipfile --extract "$work"/cdconf-*.whl .
}

# apt-get with its lists and downloads in the temporary folder: it changes nothing on the system.
private_apt() {
    mkdir -p "$work"/apt/{lists,archives}/partial
    quietly apt-get -o Dir::State="$work/apt" -o Dir::State::status=/dev/null \
        -o Dir::Cache="$work/apt" -o Debug::NoLocking=1 "$@"
}

# Usage: conda_environment FOLDER [micromamba's arguments]
conda_environment() {
    command -v micromamba >/dev/null || { echo "Install micromamba first." >&2; return 1; }
    quietly micromamba create --yes --override-channels --channel conda-forge --prefix "$@"
}

# Usage: test_copy PYTHON [pytest's arguments]. Leaves out the slow tests.
test_copy() {
    local python=$1
    shift
    [[ $("$python" -c 'import cdconf._core as core; print(core.__file__)') == "$PWD"/* ]]
    # --capture=sys lets a sanitizer's report through when it ends the process.
    "$python" -m pytest --quiet --capture=sys -m "not slow" "$@"
}
