# shellcheck shell=bash
# Installs what a fresh Debian or Ubuntu machine lacks. The other scripts source this file.

fail() {
    echo "error: $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        fail "this needs root, and there is no sudo: $*"
    fi
}

declare -i lists_are_fresh=0

refresh_lists() {
    ((lists_are_fresh)) || as_root apt-get update -qq
    lists_are_fresh=1
}

is_installed() {
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

is_offered() {
    refresh_lists
    [[ $(apt-cache policy "$1") =~ Candidate:\ [0-9] ]]
}

# Takes PACKAGE, or COMMAND=PACKAGE for a package that is not needed if the command is there.
install_missing() {
    local -a missing=()
    local -- wanted
    for wanted in "$@"; do
        if [[ $wanted == *=* ]]; then
            command -v "${wanted%=*}" >/dev/null || missing+=("${wanted#*=}")
        else
            is_installed "$wanted" || missing+=("$wanted")
        fi
    done
    ((${#missing[@]})) || return 0
    command -v apt-get >/dev/null || fail "there is no apt-get; install these first: ${missing[*]}"
    echo "Installing ${missing[*]}" >&2
    refresh_lists
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Succeeds if some clang on PATH is version 16 or later.
has_clang() {
    local -- name version
    for name in $(compgen -c clang | grep -E '^clang(-[0-9]+)?$'); do
        version=$("$name" -dumpversion 2>/dev/null) || continue
        ((${version%%.*} >= 16)) && return 0
    done
    return 1
}

install_clang() {
    has_clang && return 0
    command -v apt-get >/dev/null || fail "install clang 16 or later first"
    local -i version
    for version in 22 21 20 19 18 17 16; do
        if is_offered "clang-$version"; then
            install_missing "clang-$version"
            return
        fi
    done
    fail "this system has no package of clang 16 or later; see https://apt.llvm.org"
}

# Leaves a recent enough cargo on PATH. Run it from the repository's root.
install_rust() {
    local -r bin=${CARGO_HOME:-$HOME/.cargo}/bin
    local -- needed found
    install_missing cc=gcc
    [[ -e /usr/include/stdio.h ]] || install_missing libc6-dev
    command -v cargo >/dev/null || PATH=$bin:$PATH
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(rustc --version 2>/dev/null | cut -d' ' -f2) || true
    [[ $found ]] && printf '%s\n' "$needed" "$found" | sort -VC && return 0

    echo "Installing stable Rust, since Raddle needs $needed or later" >&2
    if command -v rustup >/dev/null; then
        rustup toolchain install stable --profile minimal
    else
        install_missing curl=curl ca-certificates
        curl --proto =https -sSf https://sh.rustup.rs | sh -s -- -y --profile minimal
    fi
    export PATH=$bin:$PATH RUSTUP_TOOLCHAIN=stable
}
