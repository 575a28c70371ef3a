/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lookup-result.h"

#include "apps/pr-packages.h"
#include "apps/pr-root-paths.h"
#include "dns/pr-resolv-conf.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define REST_FACTOR 4

PrLookupResult *
pr_lookup_result_new(PrItemKind kind, const char *item, PrEnforcer *enforcer, PrHasher *hasher,
                     PrWatch *watch)
{
    PrLookupResult *result = g_new(PrLookupResult, 1);

    *result = (PrLookupResult){kind,
                               g_strdup(item),
                               pr_enforcer_ref(enforcer),
                               pr_hasher_ref(hasher),
                               pr_watched_new(watch),
                               .inspected = g_array_new(FALSE, TRUE, sizeof(PrInspectedFile))};
    return result;
}

void
pr_lookup_result_free(PrLookupResult *result)
{
    for (guint i = 0; i < result->inspected->len; i++) {
        PrInspectedFile *inspected = &g_array_index(result->inspected, PrInspectedFile, i);

        if (inspected->digest)
            pr_hasher_release(result->hasher, inspected->digest);
        g_clear_pointer(&inspected->spellings, g_ptr_array_unref);
    }
    g_array_unref(result->inspected);
    g_clear_pointer(&result->found, pr_item_result_free);
    g_clear_pointer(&result->helpers, pr_helpers_free);
    g_clear_pointer(&result->binaries, g_array_unref);
    g_clear_pointer(&result->dns_servers, g_array_unref);
    pr_watched_free(result->watched);
    pr_hasher_unref(result->hasher);
    pr_enforcer_unref(result->enforcer);
    g_free(result->item);
    g_free(result);
}

static gboolean
inspect_path(PrLookupResult *result, const char *path, PrFileId *file)
{
    int fd = open(path, O_PATH | O_CLOEXEC);
    gboolean seen = fd >= 0 && pr_enforcer_inspect(result->enforcer, fd, file);

    if (fd >= 0)
        close(fd);
    result->failed |= !seen;
    return seen;
}

/* For a binary that only root can replace. */
static void
inspect_binary(PrLookupResult *result, const char *path, PrInspectedFile *inspected)
{
    int fd = open(path, O_PATH | O_CLOEXEC);

    result->failed |= fd < 0 || !pr_enforcer_inspect(result->enforcer, fd, &inspected->file_id) ||
                      !pr_enforcer_inspect_path(result->enforcer, fd, &inspected->path);
    if (fd >= 0)
        close(fd);
}

void
pr_inspected_file_add_ids(const PrInspectedFile *inspected, GArray *files)
{
    g_array_append_vals(files, &inspected->file_id, inspected->file_id.volume != 0);
    g_array_append_vals(files, &inspected->path, inspected->path.volume != 0);
}

static void
hash_file(PrLookupResult *result, const PrPath *path, PrInspectedFile *inspected)
{
    int fd = pr_path_open_regular(path->real);

    if (fd >= 0 && pr_enforcer_inspect(result->enforcer, fd, &inspected->file_id))
        inspected->digest =
            pr_hasher_hash(result->hasher, fd, &inspected->file_id, path->weak_link != NULL);
    else if (fd >= 0)
        close(fd);
    result->failed |= !inspected->digest;
}

/* Lists each path by which $PATH can lead to the script, as long as only root can redirect it. */
static void
name_script(PrLookupResult *result, const PrItemFile *file, PrInspectedFile *inspected)
{
    const PrObserver *observer = pr_watched_observer(result->watched);

    if (file->script->through_env) {
        g_autoptr(PrPath) path = pr_path_follow(file->script->through_env, observer);

        if (!path->real || path->weak_link ||
            !inspect_path(result, path->real, &inspected->script.interpreter))
            return;
    }
    inspected->script.token = pr_helpers_script_token(file->path->real);
    inspected->spellings = pr_root_paths_spell(file->text, file->path->real, observer);
    if (!pr_path_is_glob(result->item) && !pr_script_is_jar(file->path->real))
        pr_root_paths_add_aliases(inspected->spellings, file->path->real, observer);
}

static void
inspect_file(PrLookupResult *result, const PrItemFile *file, PrInspectedFile *inspected)
{
    const PrPath *path = file->path;

    result->failed |= path->failure && path->failure != ENOENT && path->failure != ENOTDIR &&
                      path->failure != ELOOP;
    if (result->kind == PR_ITEM_FLATPAK)
        inspect_path(result, path->real, &inspected->file_id);
    if (result->kind == PR_ITEM_SNAP)
        inspected->file_id = pr_package_snap_file_id(result->item);
    if (!pr_item_file_is_runnable(file))
        return;
    if (result->kind == PR_ITEM_PINNED_EXE)
        hash_file(result, path, inspected);
    else if (!file->script && !path->weak_link)
        inspect_binary(result, path->real, inspected);
    else
        inspect_path(result, path->real, &inspected->file_id);
    if (file->script && !path->weak_link)
        name_script(result, file, inspected);
}

static gint64
processor_time(void)
{
    struct timespec used = {0};

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * G_USEC_PER_SEC + used.tv_nsec / 1000;
}

static void
inspect_helpers(PrLookupResult *result)
{
    const GPtrArray *binaries = result->helpers->binaries, *runtimes = result->helpers->runtimes;

    g_array_set_size(result->inspected, binaries->len + runtimes->len);
    for (guint i = 0; i < result->inspected->len; i++)
        inspect_binary(result,
                       i < binaries->len
                           ? binaries->pdata[i]
                           : ((PrRuntimeStart *)runtimes->pdata[i - binaries->len])->runtime,
                       &g_array_index(result->inspected, PrInspectedFile, i));
    result->binaries = pr_file_set_new();
    for (guint i = 0; i < binaries->len; i++)
        pr_inspected_file_add_ids(&g_array_index(result->inspected, PrInspectedFile, i),
                                  result->binaries);
    pr_file_set_sort(result->binaries);
}

/* An upgrade changes these files without a pause, and must not keep a processor busy. */
static void
find_helpers(PrLookupResult *result)
{
    gint64 start;

    g_usleep(MAX(result->rest_until - g_get_monotonic_time(), 0));
    start = processor_time();
    result->helpers = pr_helpers_find((PrHelpersKind)(result->kind - PR_ITEM_HELPERS), result->item,
                                      pr_watched_observer(result->watched));
    inspect_helpers(result);
    result->rest_until =
        g_get_monotonic_time() + MIN(REST_FACTOR * (processor_time() - start), G_USEC_PER_SEC);
}

void
pr_lookup_result_fill(PrLookupResult *result)
{
    if (result->kind >= PR_ITEM_HELPERS) {
        find_helpers(result);
        return;
    }
    if (result->kind == PR_ITEM_RESOLV_CONF) {
        result->dns_servers = pr_prefixes_new();
        result->local_dns =
            pr_resolv_conf_add_remote(result->dns_servers, pr_watched_observer(result->watched));
        return;
    }
    result->found =
        pr_item_lookup(result->kind, result->item, pr_watched_observer(result->watched));
    g_array_set_size(result->inspected, result->found->files->len);
    for (guint i = 0; i < result->inspected->len; i++)
        inspect_file(result, result->found->files->pdata[i],
                     &g_array_index(result->inspected, PrInspectedFile, i));
}

gboolean
pr_lookup_result_is_unsure(const PrLookupResult *result)
{
    for (guint i = 0; i < result->inspected->len; i++) {
        const PrDigest *digest = g_array_index(result->inspected, PrInspectedFile, i).digest;

        if (digest && pr_digest_failure(digest))
            return TRUE;
    }
    return result->failed;
}
