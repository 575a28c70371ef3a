# shellcheck shell=bash
# For the stages that install the Debian packages in a container.
# shellcheck source=tools/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../tools/lib.sh"

# Puts the tarball, or the packages of PROCROUTE_DEBS, where debs.py looks for them.
prepare_inputs() {
    configure_in build && quietly make_in build tests/lab/lab-probe || return
    if [ -n "${PROCROUTE_DEBS:-}" ]; then
        mkdir "$inputs/debs" && cp "$PROCROUTE_DEBS"/*.deb "$inputs/debs"
    else
        make_tarball "$inputs/source.tar.xz"
    fi
}

# outcomes PATTERN: adds up the outcomes that match in pytest's closing line.
outcomes() {
    tail -n 1 "$inputs/log" | grep -oE "[0-9]+ ($1)" | awk '{ sum += $1 } END { print sum + 0 }'
}

# run_stage FOLDER [PYTEST OPTION...]: calls the script's `prepare`, and then runs all of the
# folder's tests in one lab.
run_stage() {
    local folder=$top/$1 status passed failed
    shift
    [[ ${1:-} != -h && ${1:-} != --help ]] || { usage && exit; }
    need_root "the container"
    inputs=$(mktemp -d)
    trap 'rm -rf "$inputs"' EXIT
    trap 'exit 130' INT

    if ! prepare || ! prepare_inputs; then
        echo "0 passed, 1 failed"
        return 1
    fi
    # The lab keeps the stage visible.
    PROCROUTE_BUILD=$top/build PROCROUTE_STAGE=$inputs "$top/tests/lab/enter" \
        env PYTHONPATH="$top/tests/lab:$top/tests/package" /usr/bin/python3 -m pytest -q "$folder" \
        "$@" </dev/null 2>&1 | tee "$inputs/log"
    status=$?
    passed=$(outcomes passed)
    failed=$(outcomes 'failed|error|skipped|xfailed')
    [[ $status == 0 || $failed -gt 0 ]] || failed=1
    echo "$passed passed, $failed failed"
    [[ $failed == 0 && $passed -gt 0 ]]
}
