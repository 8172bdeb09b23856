# Installs what the checks and the benchmark need. Source it from the repository's root.

apt_install() {
    local package missing=()
    for package in "$@"; do
        [[ "$(dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null)" == *"ok installed" ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        local as_root=()
        ((EUID == 0)) || as_root=(sudo)
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes "${missing[@]}"
    fi
}

# Makes a virtual environment under target/, and sets PYTHON to its interpreter.
python_environment() {
    PYTHON="$PWD/target/python/bin/python"
    if [[ ! -x "$PYTHON" ]]; then
        python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
        python3 -m venv target/python
    fi
    "$PYTHON" -m pip install --quiet --requirement .ci/requirements.txt
}

# Builds cargo-semver-checks under target/, and puts it on the path. Without optimisation it builds
# in a fraction of the time, and still checks in seconds. Its own debug profile would optimise its dependencies.
interface_checker() {
    export PATH="$PWD/target/tools/bin:$PATH"
    [[ -x target/tools/bin/cargo-semver-checks ]] ||
        cargo install --quiet --locked --debug --config profile.dev.debug=false \
            --config 'profile.dev.package."*".opt-level=0' --root target/tools cargo-semver-checks@0.51.0
}
