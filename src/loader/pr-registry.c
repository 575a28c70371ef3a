/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-registry.h"

#include "base/pr-error.h"
#include "base/pr-mounts.h"
#include "policy/compile/pr-root-path-rows.h"
#include "policy/pr-cgroup-name.h"
#include "pr-enforcer-private.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static guint
name_hash(gconstpointer key)
{
    return g_str_hash(((const struct pr_name_key *)key)->name);
}

static gboolean
name_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(struct pr_name_key)) == 0;
}

GHashTable *
pr_names_new(void)
{
    return g_hash_table_new_full(name_hash, name_equal, g_free, g_free);
}

static struct pr_name_key
name_key(guint64 scope, const char *name)
{
    struct pr_name_key key = {.scope = scope};

    g_strlcpy(key.name, name, sizeof(key.name));
    return key;
}

static void
add_name(GHashTable *names, guint64 scope, const char *text, struct pr_name name)
{
    struct pr_name_key key = name_key(scope, text);

    g_hash_table_insert(names, g_memdup2(&key, sizeof(key)), g_memdup2(&name, sizeof(name)));
}

guint64
pr_names_add_cgroup(GHashTable *names, const char *path)
{
    g_auto(GStrv) steps = g_strsplit(path + 1, "/", -1);
    struct pr_cgroup cgroup = {0, PR_SCOPE_SLICES};

    for (char **step = steps; *step; step++) {
        guint64 scope = cgroup.scope;

        cgroup = pr_cgroup_child(scope, *step);
        add_name(names, scope, *step, (struct pr_name){.token = cgroup.token});
    }
    return cgroup.token;
}

void
pr_names_add_script(GHashTable *names, const char *path, struct pr_name name,
                    guint interpreter_kind)
{
    /* The kernel cuts a longer path to the size of a key, where it could pass for this one. */
    if (strlen(path) >= PR_PATH_SIZE - 1)
        return;
    add_name(names, PR_SCOPE_SCRIPT, path, name);
    if (interpreter_kind)
        add_name(names, PR_SCOPE_OPERAND(interpreter_kind), path,
                 (struct pr_name){.token = name.token});
}

void
pr_names_add_runtime(GHashTable *names, guint64 runtime, GStrv arguments, guint64 token)
{
    struct pr_name_key key = {.scope = runtime};
    struct pr_name name = {.token = token};
    gsize at = 0;

    for (; *arguments; at += strlen(*arguments++) + 1) {
        if (at + strlen(*arguments) + 1 >= sizeof(key.name))
            return;
        g_strlcpy(key.name + at, *arguments, sizeof(key.name) - at);
    }
    g_hash_table_insert(names, g_memdup2(&key, sizeof(key)), g_memdup2(&name, sizeof(name)));
}

void
pr_names_add_snap(GHashTable *names, const char *name, guint64 token)
{
    g_autofree char *folder = g_strconcat("/snap/", name, NULL);

    add_name(names, PR_SCOPE_SNAP, folder, (struct pr_name){.token = token});
}

typedef struct {
    char *path;
    struct pr_cgroup entry;
} Pending;

static void
queue_children(GArray *pending, const Pending *parent, GHashTable *names)
{
    g_autoptr(GDir) directory = g_dir_open(parent->path, 0, NULL);
    const char *name;

    while (directory && (name = g_dir_read_name(directory))) {
        struct pr_name_key key = name_key(parent->entry.scope, name);
        Pending child = {NULL, {0, PR_SCOPE_SLICES}};

        if (g_hash_table_contains(names, &key))
            child.entry = pr_cgroup_child(key.scope, name);
        else if (key.scope != PR_SCOPE_SLICES || !g_str_has_suffix(name, ".slice"))
            continue;
        child.path = g_build_filename(parent->path, name, NULL);
        g_array_append_val(pending, child);
    }
}

/* Does for existing cgroups what the mkdir hook does for new ones. */
static void
enter_cgroups(PrEnforcer *enforcer, GHashTable *names)
{
    g_autoptr(GArray) pending = g_array_new(FALSE, FALSE, sizeof(Pending));
    Pending root = {pr_cgroup2_mount(), {0, PR_SCOPE_SLICES}};

    if (root.path)
        g_array_append_val(pending, root);
    for (guint i = 0; i < pending->len; i++) {
        Pending cgroup = g_array_index(pending, Pending, i);
        struct stat status;

        if (stat(cgroup.path, &status) == 0 && S_ISDIR(status.st_mode) && status.st_uid == 0) {
            guint64 id = status.st_ino;

            bpf_map_update_elem(PR_MAP_FD(enforcer, cgroups), &id, &cgroup.entry, BPF_ANY);
            queue_children(pending, &cgroup, names);
        }
        g_free(cgroup.path);
    }
}

gboolean
pr_registry_set_names(PrEnforcer *enforcer, GHashTable *names, GError **error)
{
    g_autoptr(GArray) old = pr_map_keys(enforcer->bpf->maps.names);
    int map = PR_MAP_FD(enforcer, names), failure = 0;
    GHashTableIter iter;
    gpointer key, name;

    for (guint i = 0; i < old->len; i++) {
        key = &g_array_index(old, struct pr_name_key, i);
        if (!g_hash_table_contains(names, key))
            bpf_map_delete_elem(map, key);
    }
    g_hash_table_iter_init(&iter, names);
    while (g_hash_table_iter_next(&iter, &key, &name)) {
        if (bpf_map_update_elem(map, key, name, BPF_ANY) != 0)
            failure = errno;
    }
    if (g_hash_table_size(names))
        enter_cgroups(enforcer, names);
    return !failure ||
           pr_fail_errno(error, failure, _("cannot register all scripts and cgroups (limit %u)"),
                         bpf_map__max_entries(enforcer->bpf->maps.names));
}

gboolean
pr_registry_set_root_paths(PrEnforcer *enforcer, GHashTable *root_paths, GError **error)
{
    g_autoptr(GArray) rows = pr_root_path_rows_new(root_paths);
    int holder = PR_MAP_FD(enforcer, root_paths), map = pr_map_from_rows(rows);
    int result = map < 0 ? map : bpf_map_update_elem(holder, &(guint32){0}, &map, BPF_ANY);

    if (map >= 0)
        close(map);
    if (result == 0)
        return TRUE;
    /* The old list may have what is no longer root's. */
    bpf_map_delete_elem(holder, &(guint32){0});
    return pr_fail_errno(error, result, _("cannot register root's programs"));
}

guint64
pr_registry_cgroup_token(guint64 id, gpointer enforcer)
{
    struct pr_cgroup cgroup = {0};

    bpf_map_lookup_elem(PR_MAP_FD((PrEnforcer *)enforcer, cgroups), &id, &cgroup);
    return cgroup.token;
}

guint
pr_file_id_hash(gconstpointer file_id)
{
    return ((const PrFileId *)file_id)->number;
}

gboolean
pr_file_id_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(PrFileId)) == 0;
}

/* Of one process, or with 0 of all. */
static GByteArray *
list_subjects(const PrEnforcer *enforcer, guint32 pid)
{
    union bpf_iter_link_info scope = {.task.tid = pid};

    return pr_iterate(bpf_program__fd(enforcer->bpf->progs.pr_list_subjects), &scope, NULL);
}

gboolean
pr_registry_process(const PrEnforcer *enforcer, guint32 pid, struct pr_process *entry)
{
    return bpf_map_lookup_elem(PR_MAP_FD(enforcer, processes), &pid, entry) == 0;
}

guint64
pr_registry_routed_by(const PrEnforcer *enforcer, guint64 exec_id, guint64 own)
{
    bpf_map_lookup_elem(PR_MAP_FD(enforcer, late_routes), &exec_id, &own);
    return own;
}

gboolean
pr_registry_set_routed_by(PrEnforcer *enforcer, guint64 exec_id, guint64 routed_by)
{
    return bpf_map_update_elem(PR_MAP_FD(enforcer, late_routes), &exec_id, &routed_by, BPF_ANY) ==
           0;
}

gboolean
pr_registry_subject(const PrEnforcer *enforcer, guint32 pid, struct pr_subject *subject)
{
    g_autoptr(GByteArray) found = pid ? list_subjects(enforcer, pid) : NULL;

    if (!found || found->len != sizeof(*subject))
        return FALSE;
    memcpy(subject, found->data, sizeof(*subject));
    subject->routed_by = pr_registry_routed_by(enforcer, subject->exec_id, subject->routed_by);
    return TRUE;
}

GHashTable *
pr_registry_running_files(const PrEnforcer *enforcer)
{
    GHashTable *files = g_hash_table_new_full(pr_file_id_hash, pr_file_id_equal, g_free, NULL);
    g_autoptr(GByteArray) found = list_subjects(enforcer, 0);

    for (guint i = 0; found && i < found->len / sizeof(struct pr_subject); i++) {
        const struct pr_subject *subject = (const struct pr_subject *)found->data + i;

        g_hash_table_add(files, g_memdup2(&subject->self, sizeof(PrFileId)));
        for (guint j = 0; j < PR_MAX_ANCESTORS; j++) {
            if (subject->ancestors[j].volume)
                g_hash_table_add(files, g_memdup2(&subject->ancestors[j], sizeof(PrFileId)));
        }
    }
    return files;
}

void
pr_registry_add_resolver(PrEnforcer *enforcer, guint32 pid, guint64 role)
{
    struct pr_process process;

    if (bpf_map_lookup_elem(PR_MAP_FD(enforcer, processes), &pid, &process) == 0)
        bpf_map_update_elem(PR_MAP_FD(enforcer, resolvers),
                            &(struct pr_resolver_key){process.exec_id, role}, &(guint8){0},
                            BPF_ANY);
}

gboolean
pr_registry_is_resolver(const struct pr_resolver_key *key, gpointer enforcer)
{
    return bpf_map_lookup_elem(PR_MAP_FD((PrEnforcer *)enforcer, resolvers), key, &(guint8){0}) ==
           0;
}
