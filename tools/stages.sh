# shellcheck shell=bash
# For tools/test: what each stage needs and does.
#
# A stage ends its output with its own "N passed, N failed", or else counts as one test.

# shellcheck disable=SC2154,SC2034 # shared with lib.sh and tools/test
everyday_stages=(unit core)

# CI runs these too. Two workers take a list from opposite ends, so that they finish together.
# shellcheck disable=SC2034
ci_stages=(lint sanitizers package demo vm-newest vm rest)
# shellcheck disable=SC2034
other_stages=(gnome distcheck rpm upgrade tools vm-6.12 vm-more vm-storm vm-storm-newest debian13)
other_stages+=(vm-selinux vm-laptop vm-arm64)

# These wait for the others. The kernel shares out the processors by session, and beside a lab's
# many a VM runs up to six times slower.
is_large_lab() {
    [[ $1 =~ ^(debian13|core|rest)$ ]]
}

releases=(5a4bc16 e7de877)

needs_root() {
    [[ ! $1 =~ ^(unit|sanitizers|lint|distcheck)$ ]]
}

needs_lab_build() {
    needs_root "$1" && [[ ! $1 =~ ^(debian13|gnome|package|upgrade|vm-arm64)$ ]]
}

packages_for() {
    case $1 in
    core) packages_in tests/lab/packages tests/lab/packages-core ;;
    rest) packages_in "$top"/tests/lab/packages* ;;
    demo) packages_in tests/lab/packages && printf '%s\n' curl wget ;;
    lint) printf '%s\n' clang-format clang-tidy shellcheck flake8 mypy ;;
    vm-more) packages_for vm && printf '%s\n' flatpak snapd squashfs-tools ;;
    vm-selinux | vm-laptop) packages_for vm && packages_in tests/vm/packages-laptop ;;
    vm-arm64) packages_in tests/vm/packages tests/vm/packages-arm64 ;;
    vm*) packages_for core && packages_in tests/vm/packages ;;
    tools) packages_in tests/lab/packages ;;
    rpm) packages_in tests/lab/packages tests/rpm/packages ;;
    gnome) packages_in tests/desktop/packages ;;
    upgrade) packages_for package ;;
    package | debian13) packages_in "tests/$1/packages" ;;
    esac
}

# make_check DIRECTORY: builds only what the unit tests need.
make_check() {
    local directory=$1 status
    quietly make_in "$directory" generated || return
    rm -f "$top/$directory/test-suite.log"
    # shellcheck disable=SC2016 # for make to expand
    make_in "$directory" --silent check-TESTS check_PROGRAMS='$(TESTS)' VERBOSE=1 | grep -v '^PASS: '
    status=${PIPESTATUS[0]}
    awk '/^# PASS:/ { passed += $3 }
         /^# (FAIL|ERROR|SKIP|XFAIL|XPASS):/ { failed += $3 }
         END { printf "%d passed, %d failed\n", passed, failed }' "$top/$directory/test-suite.log"
    return "$status"
}

# Runs a command once build-sanitizers/ is configured. The stages that build there take turns.
with_sanitizers() {
    as_owner mkdir -p "$top/build-sanitizers" &&
        { flock 9 && configure_in build-sanitizers --enable-sanitizers CFLAGS=-g && "$@"; } \
            9<"$top/build-sanitizers"
}

# The rest of the installation stays plain: programs that are not ours load its libraries.
install_sanitized_daemons() {
    local daemons=(procrouted procroute-gateway) stage=$top/build-sanitizers/stage
    # Once for each build, since another stage may be running from it.
    [ ! "$stage/usr/sbin" -nt "$PROCROUTE_STAGE" ] || return 0
    quietly make_in build-sanitizers generated &&
        quietly make_in build-sanitizers "${daemons[@]}" &&
        rm -rf "$stage" &&
        as_owner cp -a "$PROCROUTE_STAGE" "$stage" &&
        as_owner cp "${daemons[@]/#/$top/build-sanitizers/}" "$stage/usr/sbin" &&
        touch "$stage/usr/sbin"
}

stage_unit() {
    configure_in build && make_check build
}

run_sanitized_lab() {
    with_sanitizers install_sanitized_daemons &&
        PROCROUTE_STAGE=$top/build-sanitizers/stage "$top/tests/lab/run" "$@"
}

stage_core() {
    run_sanitized_lab --core
}

# build_release COMMIT: a release's own programs, for the tests of upgrades.
build_release() {
    local released=$top/build/released/$1 programs=(procrouted procroute procroute-gateway)
    [ ! -x "$released/procroute-gateway" ] || return 0
    rm -rf "$released" && as_owner mkdir -p "$released" &&
        git -c safe.directory="$top" -C "$top" archive "$1" | as_owner tar -xC "$released" &&
        quietly as_owner env -C "$released" CONFIG_SHELL=/bin/sh ./autogen.sh --prefix=/usr \
            --sysconfdir=/etc --localstatedir=/var --disable-dependency-tracking CFLAGS=-O0 &&
        quietly make_in "build/released/$1" generated &&
        quietly make_in "build/released/$1" "${programs[@]}"
}

stage_rest() {
    local release
    for release in "${releases[@]}"; do
        build_release "$release" || return
    done
    as_owner "$top/tests/lab/fetch-resolved" && run_sanitized_lab --rest
}

stage_demo() {
    "$top/tests/lab/enter" /usr/bin/python3 "$top/tests/lab/demo.py"
}

stage_sanitizers() {
    with_sanitizers make_check build-sanitizers
}

stage_lint() {
    "$top/tools/lint"
}

stage_tools() {
    "$top/tests/lab/run" ../tools/test_{bpftool,downloads,verdicts}.py
}

# Not in build/, where other stages make the tarball meanwhile.
stage_distcheck() {
    configure_in build-distcheck && quietly make_in build-distcheck distcheck XZ_OPT=-0 \
        DISTCHECK_CONFIGURE_FLAGS="CFLAGS=-O0 CONFIG_SHELL=/bin/sh --disable-dependency-tracking"
}

stage_vm() {
    PROCROUTE_KERNEL=6.1 "$top/tests/vm/run"
}

stage_vm-6.12() {
    PROCROUTE_KERNEL=6.12 "$top/tests/vm/run"
}

stage_vm-newest() {
    PROCROUTE_KERNEL=newest "$top/tests/vm/run"
}

stage_vm-more() {
    as_owner "$top/tests/lab/fetch-resolved" || return
    PROCROUTE_KERNEL=6.1-dco "$top/tests/vm/run" test_device_kinds.py || return
    PROCROUTE_KERNEL=newest "$top/tests/vm/run" test_device_kinds.py || return
    PROCROUTE_KERNEL=6.1 "$top/tests/vm/run" test_{more,tamper,packages,lock_kinds,fallback,clock,routes}.py
}

stage_vm-storm() {
    PROCROUTE_KERNEL=6.1 PROCROUTE_VM_PROCESSORS=2 "$top/tests/vm/run" test_storm.py
}

stage_vm-storm-newest() {
    PROCROUTE_KERNEL=newest PROCROUTE_VM_PROCESSORS=2 "$top/tests/vm/run" test_storm.py
}

stage_vm-selinux() {
    "$top/tests/vm/run" --laptop test_selinux.py
}

stage_vm-laptop() {
    "$top/tests/vm/run" --laptop test_laptop.py
}

stage_vm-arm64() {
    "$top/tests/vm/run" --arm64
}

stage_package() {
    "$top/tests/package/run"
}

stage_upgrade() {
    "$top/tests/upgrade/run"
}

stage_gnome() {
    "$top/tests/desktop/run"
}

stage_rpm() {
    "$top/tests/rpm/run"
}

stage_debian13() {
    "$top/tests/debian13/run"
}
