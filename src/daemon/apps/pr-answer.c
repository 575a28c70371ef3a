/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-answer.h"

#include "host/pr-packages.h"
#include "host/pr-places.h"
#include "pr-local-dns.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define REST_FACTOR 4

PrAnswer *
pr_answer_new(PrItemKind kind, const char *item, PrEnforcer *enforcer, PrHasher *hasher,
              PrWatch *watch)
{
    PrAnswer *answer = g_new(PrAnswer, 1);

    *answer = (PrAnswer){kind,
                         g_strdup(item),
                         pr_enforcer_ref(enforcer),
                         pr_hasher_ref(hasher),
                         pr_watched_new(watch),
                         .proofs = g_array_new(FALSE, TRUE, sizeof(PrProof))};
    return answer;
}

void
pr_answer_free(PrAnswer *answer)
{
    for (guint i = 0; i < answer->proofs->len; i++) {
        PrProof *proof = &g_array_index(answer->proofs, PrProof, i);

        if (proof->digest)
            pr_hasher_release(answer->hasher, proof->digest);
        g_clear_pointer(&proof->spellings, g_ptr_array_unref);
    }
    g_array_unref(answer->proofs);
    g_clear_pointer(&answer->found, pr_found_free);
    g_clear_pointer(&answer->helpers, pr_helpers_free);
    g_clear_pointer(&answer->dns_servers, g_array_unref);
    pr_watched_free(answer->watched);
    pr_hasher_unref(answer->hasher);
    pr_enforcer_unref(answer->enforcer);
    g_free(answer->item);
    g_free(answer);
}

static gboolean
inspect_path(PrAnswer *answer, const char *path, PrCredential *file)
{
    int fd = open(path, O_PATH | O_CLOEXEC);
    gboolean seen = fd >= 0 && pr_enforcer_inspect(answer->enforcer, fd, file);

    if (fd >= 0)
        close(fd);
    answer->failed |= !seen;
    return seen;
}

/* For a binary that only root can replace. */
static void
inspect_binary(PrAnswer *answer, const char *path, PrProof *proof)
{
    int fd = open(path, O_PATH | O_CLOEXEC);

    answer->failed |= fd < 0 || !pr_enforcer_inspect(answer->enforcer, fd, &proof->credential) ||
                      !pr_enforcer_inspect_path(answer->enforcer, fd, &proof->path);
    if (fd >= 0)
        close(fd);
}

void
pr_proof_note(const PrProof *proof, PrFileVersions *versions, const char *scope)
{
    if (proof->credential.volume)
        pr_file_versions_note(versions, scope, &proof->credential, TRUE);
    if (proof->path.volume)
        pr_file_versions_note(versions, scope, &proof->path, TRUE);
}

static void
hash_file(PrAnswer *answer, const PrPath *path, PrProof *proof)
{
    int fd = pr_path_open_regular(path->real);

    if (fd >= 0 && pr_enforcer_inspect(answer->enforcer, fd, &proof->credential))
        proof->digest =
            pr_hasher_hash(answer->hasher, fd, &proof->credential, path->weak_link != NULL);
    else if (fd >= 0)
        close(fd);
    answer->failed |= !proof->digest;
}

/* Under each spelling that a search of $PATH can give, as long as only root can redirect it. */
static void
name_script(PrAnswer *answer, const PrFoundFile *file, PrProof *proof)
{
    const PrObserver *observer = pr_watched_observer(answer->watched);

    if (file->script->through_env) {
        g_autoptr(PrPath) path = pr_path_follow(file->script->through_env, observer);

        if (!path->real || path->weak_link ||
            !inspect_path(answer, path->real, &proof->script.interpreter))
            return;
    }
    proof->script.token = pr_helpers_script_token(file->path->real);
    proof->spellings = pr_places_spell(file->text, file->path->real, observer);
    if (!pr_path_is_glob(answer->item) && !pr_script_is_jar(file->path->real))
        pr_places_add_aliases(proof->spellings, file->path->real, observer);
}

static void
prove(PrAnswer *answer, const PrFoundFile *file, PrProof *proof)
{
    const PrPath *path = file->path;

    answer->failed |= path->failure && path->failure != ENOENT && path->failure != ENOTDIR &&
                      path->failure != ELOOP;
    if (answer->kind == PR_ITEM_FLATPAK)
        inspect_path(answer, path->real, &proof->credential);
    if (answer->kind == PR_ITEM_SNAP)
        proof->credential = pr_package_snap_credential(answer->item);
    if (!pr_found_is_runnable(file))
        return;
    if (answer->kind == PR_ITEM_PINNED_EXE)
        hash_file(answer, path, proof);
    else if (!file->script && !path->weak_link)
        inspect_binary(answer, path->real, proof);
    else
        inspect_path(answer, path->real, &proof->credential);
    if (file->script && !path->weak_link)
        name_script(answer, file, proof);
}

static void
find_local_dns(PrAnswer *answer)
{
    const PrObserver *observer = pr_watched_observer(answer->watched);
    g_autoptr(GPtrArray) programs = NULL;

    answer->dns_servers = pr_prefixes_new();
    answer->local_dns = pr_local_dns_read(answer->dns_servers, observer);
    /* Even if none is in use, so that they are known at the moment when one comes to be. */
    programs = pr_local_dns_find_programs(observer);
    for (guint i = 0; i < programs->len; i++) {
        PrProof proof = {0};

        inspect_binary(answer, programs->pdata[i], &proof);
        if (proof.credential.volume)
            g_array_append_val(answer->proofs, proof);
    }
}

static gint64
processor_time(void)
{
    struct timespec used = {0};

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * G_USEC_PER_SEC + used.tv_nsec / 1000;
}

static void
prove_helpers(PrAnswer *answer)
{
    const GPtrArray *binaries = answer->helpers->binaries, *runtimes = answer->helpers->runtimes;

    g_array_set_size(answer->proofs, binaries->len + runtimes->len);
    for (guint i = 0; i < answer->proofs->len; i++)
        inspect_binary(answer,
                       i < binaries->len
                           ? binaries->pdata[i]
                           : ((PrRuntimeStart *)runtimes->pdata[i - binaries->len])->runtime,
                       &g_array_index(answer->proofs, PrProof, i));
}

/* An upgrade changes these files without a pause, and must not keep a processor busy. */
static void
find_helpers(PrAnswer *answer)
{
    gint64 start;

    g_usleep(MAX(answer->rest_until - g_get_monotonic_time(), 0));
    start = processor_time();
    answer->helpers = pr_helpers_find((PrHelpersKind)(answer->kind - PR_ITEM_HELPERS), answer->item,
                                      pr_watched_observer(answer->watched));
    prove_helpers(answer);
    answer->rest_until =
        g_get_monotonic_time() + MIN(REST_FACTOR * (processor_time() - start), G_USEC_PER_SEC);
}

void
pr_answer_find(PrAnswer *answer)
{
    if (answer->kind >= PR_ITEM_HELPERS) {
        find_helpers(answer);
        return;
    }
    if (answer->kind == PR_ITEM_LOCAL_DNS) {
        find_local_dns(answer);
        return;
    }
    answer->found = pr_find(answer->kind, answer->item, pr_watched_observer(answer->watched));
    g_array_set_size(answer->proofs, answer->found->files->len);
    for (guint i = 0; i < answer->proofs->len; i++)
        prove(answer, answer->found->files->pdata[i], &g_array_index(answer->proofs, PrProof, i));
}

gboolean
pr_answer_is_unsure(const PrAnswer *answer)
{
    for (guint i = 0; i < answer->proofs->len; i++) {
        const PrDigest *digest = g_array_index(answer->proofs, PrProof, i).digest;

        if (digest && pr_digest_failure(digest))
            return TRUE;
    }
    return answer->failed;
}
