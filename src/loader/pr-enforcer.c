/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-enforcer-private.h"

#include "apps/pr-interpreters.h"
#include "base/pr-error.h"
#include "base/pr-mounts.h"
#include "policy/compile/pr-shortcuts.h"
#include "pr-adopt.h"
#include "pr-attach.h"
#include "pr-features.h"
#include "pr-pins.h"
#include "pr-upgrade.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define FEWEST_PROCESSES 32768U
#define MOST_PROCESSES 4194304U

G_GNUC_PRINTF(2, 0)
static int
log_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
    g_autofree char *text = level == LIBBPF_WARN ? g_strdup_vprintf(format, arguments) : NULL;

    if (text)
        g_message("%s", g_strchomp(text));
    return 0;
}

static gboolean
describe_namespaces(struct pr_bpf *bpf, GError **error)
{
    int probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    socklen_t size = sizeof(guint64);
    struct stat pids, users;
    guint64 cookie = 0;
    gboolean known = getsockopt(probe, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size) == 0 &&
                     stat("/proc/self/ns/pid", &pids) == 0 &&
                     stat("/proc/self/ns/user", &users) == 0;
    int failure = errno;

    if (probe >= 0)
        close(probe);
    if (!known)
        return pr_fail_errno(error, failure,
                             _("cannot tell our namespaces; Linux 6.1 and /proc are needed"));
    bpf->rodata->netns_cookie = cookie;
    bpf->rodata->pidns_inode = pids.st_ino;
    bpf->rodata->userns_inode = users.st_ino;
    return TRUE;
}

static void
choose_unix_hook(struct pr_bpf *bpf, PrTamperHooks hooks)
{
    gboolean on_cgroup = pr_features_can_hook_unix_connect();

    bpf_program__set_type(bpf->progs.pr_route_unix, BPF_PROG_TYPE_CGROUP_SOCK_ADDR);
    bpf_program__set_expected_attach_type(bpf->progs.pr_route_unix, PR_ATTACH_UNIX_CONNECT);
    bpf_program__set_autoload(bpf->progs.pr_route_unix, on_cgroup);
    bpf_program__set_autoload(bpf->progs.pr_route_unix_traced,
                              !on_cgroup && hooks != PR_TAMPER_HOOKS_NONE);
}

static void
choose_programs(struct pr_bpf *bpf)
{
    PrTamperHooks hooks = pr_features_tamper_hooks();
    gboolean sweeps = hooks != PR_TAMPER_HOOKS_NONE || pr_features_can_iterate_storage();
    gboolean copies = pr_features_tracepoints_are_preempted();
    struct bpf_program *program;

    bpf_object__for_each_program(program, bpf->obj)
    {
        const char *section = bpf_program__section_name(program);

        if (g_str_has_prefix(section, "tp_btf/sched_process_") ||
            g_str_has_prefix(section, "tp_btf/signal_"))
            bpf_program__set_autoload(program,
                                      copies || g_str_has_suffix(bpf_program__name(program), "_0"));
        if (g_str_has_prefix(section, "fentry/") || g_str_has_prefix(section, "fexit/"))
            bpf_program__set_autoload(program, hooks == PR_TAMPER_HOOKS_TRACED);
        if (g_str_has_prefix(section, "lsm/"))
            bpf_program__set_autoload(program, hooks == PR_TAMPER_HOOKS_MODULE);
    }
    choose_unix_hook(bpf, hooks);
    bpf->rodata->judges_code = hooks != PR_TAMPER_HOOKS_NONE;
    bpf_program__set_autoload(bpf->progs.pr_sweep_stamps, sweeps);
    bpf_program__set_autoload(bpf->progs.pr_sweep_slots, sweeps);
    bpf_program__set_autoload(bpf->progs.pr_recheck_code, hooks == PR_TAMPER_HOOKS_TRACED);
    bpf_program__set_autoload(bpf->progs.pr_taint_grantees, hooks == PR_TAMPER_HOOKS_TRACED);
}

static void
set_words(struct pr_word *words, const PrInterpreterName *names)
{
    for (; names->stem; names++, words++) {
        g_strlcpy((char *)words->text, names->stem, sizeof(words->text));
        words->interpreter_kind = names->interpreter_kind;
    }
}

static gboolean
run_inspect(const PrEnforcer *enforcer, struct pr_file_query *query)
{
    struct bpf_test_run_opts options = {
        .sz = sizeof(options), .ctx_in = query, .ctx_size_in = sizeof(*query)};

    return bpf_prog_test_run_opts(bpf_program__fd(enforcer->bpf->progs.pr_inspect), &options) ==
               0 &&
           options.retval == 0;
}

static gboolean
open_cgroup(PrEnforcer *enforcer, GError **error)
{
    g_autofree char *mount = pr_cgroup2_mount();
    struct pr_file_query query = {.is_cgroup_root = TRUE};

    enforcer->cgroup = query.fd = open(mount ? mount : "", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return (query.fd >= 0 && run_inspect(enforcer, &query)) ||
           pr_fail_errno(error, errno, _("cannot open the cgroup2 mount"));
}

static void
choose_role(struct pr_bpf *bpf, PrRole role)
{
    struct bpf_map *of_gateway[] = {bpf->maps.admitted, bpf->maps.conversations, bpf->maps.peers,
                                    bpf->maps.flow_cache};
    struct bpf_program *program;

    bpf_object__for_each_program(program, bpf->obj)
    {
        bpf_program__set_autoload(program,
                                  g_str_has_prefix(bpf_program__name(program), "pr_gateway") ==
                                      (role == PR_ROLE_GATEWAY));
    }
    /* These take their memory as they are made. */
    for (guint i = 0; role != PR_ROLE_GATEWAY && i < G_N_ELEMENTS(of_gateway); i++)
        bpf_map__set_autocreate(of_gateway[i], false);
}

PrEnforcer *
pr_enforcer_open(PrRole role, GError **error)
{
    g_autoptr(PrEnforcer) enforcer = g_atomic_rc_box_new0(PrEnforcer);

    enforcer->cgroup = -1;
    enforcer->filtered = g_hash_table_new(NULL, NULL);
    libbpf_set_print(log_libbpf);
    enforcer->bpf = pr_bpf__open();
    if (!enforcer->bpf) {
        pr_fail_errno(error, errno, _("cannot open the BPF programs"));
        return NULL;
    }
    choose_role(enforcer->bpf, role);
    return describe_namespaces(enforcer->bpf, error) ? g_steal_pointer(&enforcer) : NULL;
}

static void
pin_maps(const char *directory, const char *old, struct bpf_map *const *maps)
{
    for (; *maps; maps++) {
        g_autofree char *pin = g_build_filename(directory, bpf_map__name(*maps), NULL);

        if (old)
            pr_upgrade_keep_map(old, *maps, pin);
        bpf_map__set_pin_path(*maps, pin);
    }
}

gboolean
pr_enforcer_load(PrEnforcer *enforcer, const char *root, const char *old,
                 struct bpf_map *const *pinned, GError **error)
{
    g_autofree char *directory = g_strconcat(root, PR_PIN_MAPS, NULL);

    if (g_mkdir_with_parents(directory, 0700) != 0)
        return pr_fail_errno(error, errno, _("cannot create %s"), directory);
    pin_maps(directory, old, pinned);
    return pr_bpf__load(enforcer->bpf) == 0 ||
           pr_fail_errno(error, errno,
                         _("cannot load the BPF programs, which need Linux 6.1 or later, "
                           "CAP_BPF and CAP_PERFMON"));
}

static guint32
read_limit(const char *path)
{
    g_autofree char *text = NULL;

    return g_file_get_contents(path, &text, NULL, NULL) ? strtoul(text, NULL, 10) : G_MAXUINT32;
}

/* Room for as many as the machine allows, so that no user can fill it. A pinned map keeps its size.
 */
static guint32
size_for_processes(void)
{
    guint32 limit =
        MIN(read_limit("/proc/sys/kernel/threads-max"), read_limit("/proc/sys/kernel/pid_max"));
    guint32 pinned = pr_pins_describe_map(PR_PIN_ROOT PR_PIN_MAPS "/processes").max_entries;

    return pinned ? pinned : CLAMP(limit, FEWEST_PROCESSES, MOST_PROCESSES);
}

/* Pins what a new daemon must find again. Identities are never taken from another format. */
static gboolean
load(PrEnforcer *enforcer, const char *old, GError **error)
{
    struct pr_bpf *bpf = enforcer->bpf;
    struct bpf_map *identities[] = {
        bpf->maps.processes, bpf->maps.spilled, bpf->maps.late_taints, bpf->maps.late_routes,
        bpf->maps.stamps,    bpf->maps.slots,   bpf->maps.udp_stamps,  bpf->maps.udp_peers,
        bpf->maps.names,     bpf->maps.cgroups, bpf->maps.root_paths,  NULL};

    if (g_mkdir_with_parents(PR_PIN_LINKS, 0700) != 0)
        return pr_fail_errno(error, errno, _("cannot create %s"), PR_PIN_ROOT);
    choose_programs(bpf);
    set_words(bpf->rodata->interpreter_names, pr_interpreter_names);
    set_words(bpf->rodata->interpreter_options, pr_interpreter_options);
    bpf_map__set_max_entries(bpf->maps.processes, size_for_processes());
    if (old && pr_pins_exist())
        pr_upgrade_find_taints(old, bpf);
    pin_maps(PR_PIN_ROOT PR_PIN_MAPS, NULL, identities);
    return pr_enforcer_load(enforcer, PR_PIN_ROOT, old,
                            (struct bpf_map *[]){bpf->maps.tallies, PR_COMMON_MAPS(bpf), NULL},
                            error);
}

/* Starts to keep identities, and gives one to what is there already. Processes come first, so that
 * no socket is stamped before its maker has an entry. */
static gboolean
adopt(PrEnforcer *enforcer, GError **error)
{
    const struct pr_bpf *bpf = enforcer->bpf;

    bpf->bss->connects_unseen = TRUE;
    enforcer->identifying = pr_attach_stage(bpf, enforcer->cgroup, PR_STAGE_TRACK, error) &&
                            pr_adopt_processes(bpf, error) &&
                            pr_attach_stage(bpf, enforcer->cgroup, PR_STAGE_STAMP, error) &&
                            pr_adopt_sockets(bpf, error);
    return enforcer->identifying;
}

/* Only once: Linux 6.1 refuses a program on a tracepoint that it is on already. */
static gboolean
identify(PrEnforcer *enforcer, GError **error)
{
    if (!enforcer->identifying)
        enforcer->identifying =
            pr_attach_stage(enforcer->bpf, enforcer->cgroup, PR_STAGE_TRACK, error) &&
            pr_attach_stage(enforcer->bpf, enforcer->cgroup, PR_STAGE_STAMP, error);
    return enforcer->identifying;
}

PrEnforcer *
pr_enforcer_new(GError **error)
{
    g_autoptr(PrEnforcer) enforcer = pr_enforcer_open(PR_ROLE_ENDPOINT, error);
    g_autofree char *old = enforcer ? pr_upgrade_begin(PR_PIN_ROOT) : NULL;

    if (!enforcer || !load(enforcer, old, error) || !open_cgroup(enforcer, error))
        return NULL;
    /* A predecessor's hooks stay until we have tables to offer. Those of our own format keep our
     * maps up to date meanwhile. Those of another need their own, so ours run beside them. */
    if (old && !pr_attach_set_aside(enforcer->bpf, error))
        return NULL;
    if ((old || !pr_pins_exist()) && !adopt(enforcer, error))
        return NULL;
    pr_upgrade_finish(PR_PIN_ROOT);
    return g_steal_pointer(&enforcer);
}

static void
enforcer_clear(gpointer data)
{
    PrEnforcer *enforcer = data;

    if (enforcer->cgroup >= 0)
        close(enforcer->cgroup);
    pr_bpf__destroy(enforcer->bpf);
    g_hash_table_unref(enforcer->filtered);
}

PrEnforcer *
pr_enforcer_ref(PrEnforcer *enforcer)
{
    return g_atomic_rc_box_acquire(enforcer);
}

void
pr_enforcer_unref(PrEnforcer *enforcer)
{
    g_atomic_rc_box_release_full(enforcer, enforcer_clear);
}

typedef struct {
    int tables;
    int table;
    int result;
    int ended;
} Swap;

static gpointer
replace_table(gpointer data)
{
    Swap *swap = data;

    swap->result = bpf_map_update_elem(swap->tables, &(guint32){0}, &swap->table, BPF_ANY);
    g_atomic_int_set(&swap->ended, TRUE);
    return NULL;
}

static guint32
installed_id(const Swap *swap)
{
    guint32 id = 0;

    bpf_map_lookup_elem(swap->tables, &(guint32){0}, &id);
    return id;
}

/* The kernel switches at once, but returns only after a grace period of many milliseconds. */
static void
replace_table_beside(Swap *swap, const PrMeanwhile *meanwhile)
{
    guint32 former = installed_id(swap);
    GThread *thread = g_thread_try_new("swap", replace_table, swap, NULL);

    if (!thread) {
        replace_table(swap);
        return;
    }
    while (!g_atomic_int_get(&swap->ended) && installed_id(swap) == former)
        g_thread_yield();
    if (installed_id(swap) != former)
        meanwhile->run(meanwhile->data);
    g_thread_join(thread);
}

gboolean
pr_enforcer_swap(PrEnforcer *enforcer, const GArray *rows, const PrMeanwhile *meanwhile,
                 GError **error)
{
    int table = rows->len < 1U << PR_SEARCH_STEPS ? pr_map_from_rows(rows) : -E2BIG;
    Swap swap = {PR_MAP_FD(enforcer, tables), table, .result = table};

    if (table >= 0) {
        if (meanwhile)
            replace_table_beside(&swap, meanwhile);
        else
            replace_table(&swap);
        close(table);
    }
    return swap.result >= 0 ||
           pr_fail_errno(error, swap.result, _("cannot install the policy's tables"));
}

static gboolean
set_routing(PrEnforcer *enforcer, gboolean wanted, GError **error)
{
    /* At first, a predecessor's hooks may be there. */
    if (!wanted && (enforcer->routing || !enforcer->enforcing))
        pr_detach_stage(enforcer->bpf, PR_STAGE_ROUTE);
    if (wanted && !enforcer->routing &&
        !pr_attach_stage(enforcer->bpf, enforcer->cgroup, PR_STAGE_ROUTE, error))
        return FALSE;
    enforcer->routing = wanted;
    return TRUE;
}

gboolean
pr_enforcer_install(PrEnforcer *enforcer, const GArray *rows, const PrMeanwhile *meanwhile,
                    GError **error)
{
    struct pr_shortcuts shortcuts = pr_shortcuts_find(rows);

    pr_shortcuts_keep(&enforcer->bpf->bss->shortcuts, &shortcuts);
    if (!pr_enforcer_swap(enforcer, rows, meanwhile, error) ||
        !set_routing(enforcer, shortcuts.route_epoch != 0, error))
        return FALSE;
    pr_shortcuts_add(&enforcer->bpf->bss->shortcuts, &shortcuts);
    if (enforcer->enforcing)
        return TRUE;
    if (!identify(enforcer, error) ||
        !pr_attach_stage(enforcer->bpf, enforcer->cgroup, PR_STAGE_ENFORCE, error))
        return FALSE;
    enforcer->bpf->bss->connects_unseen = FALSE;
    enforcer->enforcing = TRUE;
    return TRUE;
}

gboolean
pr_enforcer_detects_tampering(const PrEnforcer *enforcer)
{
    return bpf_program__autoload(enforcer->bpf->progs.pr_access_0) ||
           bpf_program__autoload(enforcer->bpf->progs.pr_lsm_access);
}

gboolean
pr_enforcer_closes_lookup_services(const PrEnforcer *enforcer)
{
    return bpf_program__autoload(enforcer->bpf->progs.pr_route_unix) ||
           bpf_program__autoload(enforcer->bpf->progs.pr_route_unix_traced);
}

gboolean
pr_enforcer_inspect(const PrEnforcer *enforcer, int fd, PrFileId *file_id)
{
    struct pr_file_query query = {.fd = fd};
    gboolean seen = run_inspect(enforcer, &query);

    *file_id = query.file_id;
    return seen;
}

gboolean
pr_enforcer_inspect_path(const PrEnforcer *enforcer, int fd, PrFileId *file_id)
{
    struct pr_file_query query = {.fd = fd};
    gboolean seen = run_inspect(enforcer, &query);

    *file_id = (PrFileId){seen ? PR_KIND_PATH : PR_KIND_NONE, query.path, 1};
    return seen;
}

struct pr_tally
pr_enforcer_get_tally(const PrEnforcer *enforcer, guint32 token)
{
    struct pr_tally tally = {0};

    bpf_map_lookup_elem(PR_MAP_FD(enforcer, tallies), &token, &tally);
    return tally;
}

void
pr_enforcer_keep_tallies(PrEnforcer *enforcer, GHashTable *tokens)
{
    g_autoptr(GArray) keys = pr_map_keys(enforcer->bpf->maps.tallies);

    for (guint i = 0; i < keys->len; i++) {
        const guint32 *token = &g_array_index(keys, guint32, i);

        if (!g_hash_table_contains(tokens, GUINT_TO_POINTER(*token)))
            bpf_map_delete_elem(PR_MAP_FD(enforcer, tallies), token);
    }
}

guint64
pr_enforcer_get_counter(const PrEnforcer *enforcer, guint32 counter)
{
    return pr_counter_get(enforcer->bpf, counter);
}

void
pr_enforcer_set_counter(PrEnforcer *enforcer, guint32 counter, guint64 value)
{
    pr_counter_set(enforcer->bpf, counter, value);
}

gint64
pr_enforcer_get_time(const PrEnforcer *enforcer, guint32 which)
{
    gint64 value = 0;

    bpf_map_lookup_elem(PR_MAP_FD(enforcer, times), &which, &value);
    return value;
}

void
pr_enforcer_set_time(PrEnforcer *enforcer, guint32 which, gint64 value)
{
    bpf_map_update_elem(PR_MAP_FD(enforcer, times), &which, &value, BPF_ANY);
}
