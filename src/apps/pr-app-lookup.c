/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-lookup.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-digest.h"
#include "pr-packages.h"
#include "pr-users.h"

#include <errno.h>
#include <string.h>

typedef struct {
    const PrApp *app;
    PrItemSource source;
    gpointer data;
    const PrFindings *findings;
    PrAppLookup *lookup;
} Search;

G_GNUC_PRINTF(5, 6)
static PrProblem *
note(GPtrArray *list, const PrApp *app, const char *key, const char *value, const char *format, ...)
{
    g_autofree char *quoted = pr_text_quote(value);
    g_autofree char *text = NULL;
    g_autofree char *message = NULL;
    g_autofree char *printable = NULL;
    va_list arguments;

    va_start(arguments, format);
    text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    printable = pr_text_printable(text);
    message = g_strconcat(quoted, " ", printable, NULL);
    pr_problems_add(list, app->name, key, message);
    return list->pdata[list->len - 1];
}

#define PROBLEM(search, ...) note((search)->findings->problems, (search)->app, __VA_ARGS__)
#define REFUSE(search, ...)                                                                        \
    g_ptr_array_add((search)->lookup->refusals, PROBLEM(search, __VA_ARGS__))
#define WARN(search, ...) note((search)->findings->warnings, (search)->app, __VA_ARGS__)

/* `value` is the item as the key has it. */
static const PrItemResult *
find(Search *search, PrItemKind kind, const char *item, const char *key, const char *value)
{
    gboolean stuck = FALSE;
    const PrItemResult *found = search->source(kind, item, &stuck, search->data);

    if (stuck)
        PROBLEM(search, key, value,
                found ? _("is slow to look up, so the last result is used; check on its %s")
                      : _("is slow to look up, and matches nothing until the lookup ends; check on "
                          "its %s"),
                kind == PR_ITEM_USER ? _("directory service") : _("file system"));
    return found;
}

static PrItemKind
exe_kind(const PrApp *app)
{
    return app->sha256->len ? PR_ITEM_PINNED_EXE : PR_ITEM_EXE;
}

/* Returns whether it only starts a Flatpak app or a snap. */
static gboolean
advise_on_launcher(Search *search, const PrItemFile *file)
{
    const char *key =
        pr_package_key(file->runs == PR_INTERPRETER_SNAP ? PR_PACKAGE_SNAP : PR_PACKAGE_FLATPAK);

    if (!PR_IS_LAUNCHER(file->runs) || search->app->start)
        return FALSE;
    if (search->app->children == PR_CHILDREN_YES)
        WARN(search, "exe", file->text,
             _("runs the launcher of all %s packages, so with children=yes every %s can get its "
               "grants; name the one that you mean with the key “%s” instead"),
             key, key, key);
    else
        WARN(search, "exe", file->text,
             _("runs the launcher of all %s packages, and none of them gets its grants; name the "
               "one that you mean with the key “%s” instead"),
             key, key);
    return TRUE;
}

static void
advise_on_script(Search *search, const PrItemFile *file)
{
    const PrApp *app = search->app;

    if (file->script->interpreter_kind == PR_INTERPRETER_PYTHON && !file->script->isolated &&
        !app->unit->len && !app->cgroup->len)
        WARN(search, "exe", file->text,
             _("is a Python script, so a user's usercustomize.py runs with its grants; keep them "
               "narrow, or add -I to its first line"));
    if (app->children || app->helpers->len || app->start || pr_script_is_jar(file->path->real))
        return;
    if (file->script->wrapped)
        WARN(search, "exe", file->text,
             _("is a wrapper script that runs %s, which gets nothing; set children=trusted"),
             file->script->wrapped);
    else
        WARN(search, "exe", file->text,
             _("is a script, and the programs that it runs get nothing; if they need the VPN, set "
               "children=trusted"));
}

static void
advise(Search *search, const char *item, const PrItemFile *file)
{
    const PrApp *app = search->app;
    gboolean confined = app->unit->len || app->cgroup->len || (app->start && app->args);

    if (advise_on_launcher(search, file))
        return;
    if (file->weak_code)
        WARN(search, "exe", file->text,
             _("loads its code through %s, where a user can write; make that root's alone, or "
               "change the program's RUNPATH or loader"),
             file->weak_code);
    if (!file->script && !confined && file->is_interpreter)
        WARN(search, "exe", file->text,
             _("is a shell or interpreter, so any script gets its grants; grant the script "
               "itself, or add unit"));
    if (file->script && !pr_path_is_glob(item))
        advise_on_script(search, file);
}

static void
add_executable(Search *search, const char *item, const PrItemResult *found, guint index)
{
    const PrItemFile *file = found->files->pdata[index];
    PrExecutable executable = {exe_kind(search->app), item, file, index};
    const PrPath *path = file->path;
    const char *text = file->text;

    if (search->app->start == PR_START_ISOLATED && PR_IS_LAUNCHER(file->runs)) {
        REFUSE(search, "exe", text,
               _("starts a Flatpak app or a snap, which cannot be isolated; install the program as "
                 "a deb or RPM"));
        return;
    }
    if (path->weak_link && search->app->start) {
        REFUSE(search, "exe", text,
               _("could be replaced, as it starts, by a user who can write to %s; install a "
                 "sealed app where only root can write"),
               path->weak_link);
        return;
    }
    search->lookup->routable = pr_app_is_only_routed(search->app);
    if (path->weak_link && search->lookup->routable && (file->script || !search->app->sha256->len))
        return;
    if (path->weak_link && !search->app->sha256->len) {
        REFUSE(search, "exe", text,
               _("could be replaced by a user, who can write to %s; pin it with sha256, or "
                 "install it where only root can write"),
               path->weak_link);
        return;
    }
    if (file->script && path->weak_link) {
        REFUSE(search, "exe", text,
               _("is a script that a user could change after its digest is checked, through %s; "
                 "install it where only root can write"),
               path->weak_link);
        return;
    }
    g_array_append_val(search->lookup->executables, executable);
    if (!search->lookup->routable)
        advise(search, item, file);
}

static void
judge_one(Search *search, const char *item, const PrItemResult *found)
{
    const PrItemFile *file = found->files->pdata[0];
    const PrPath *path = file->path;

    if (pr_item_file_is_runnable(file))
        add_executable(search, item, found, 0);
    else if (path->failure == ENOENT || path->failure == ENOTDIR)
        PROBLEM(search, "exe", item, _("does not exist; install it, or correct the path"));
    else if (path->failure)
        PROBLEM(search, "exe", item, _("cannot be looked up (%s); correct the path"),
                g_strerror(path->failure));
    else if (S_ISDIR(path->status.st_mode))
        REFUSE(search, "exe", item, _("is a directory; add “/*” for the programs in it"));
    else
        PROBLEM(search, "exe", item, _("is not executable; name the program's own file"));
}

static void
judge_matches(Search *search, const char *item, const PrItemResult *found)
{
    if (found->too_many)
        REFUSE(search, "exe", item, _("matches more than the limit of %d files; narrow it"),
               PR_MAX_GLOB_MATCHES);
    else if (!found->files->len)
        PROBLEM(search, "exe", item, _("matches no program; install it, or correct the pattern"));
    for (guint i = 0; i < found->files->len; i++)
        add_executable(search, item, found, i);
}

static void
find_packages(Search *search, PrItemKind kind, const char *key, const GPtrArray *items)
{
    for (guint i = 0; i < items->len; i++) {
        const PrItemResult *found = find(search, kind, items->pdata[i], key, items->pdata[i]);

        /* A user's own Flatpak app is routed by its id. */
        search->lookup->routable |= kind == PR_ITEM_FLATPAK && pr_app_is_only_routed(search->app);
        if (found && !found->files->len && !search->lookup->routable)
            PROBLEM(search, key, items->pdata[i],
                    _("is not installed for the whole system; install it so, or correct the name"));
        for (guint j = 0; found && j < found->files->len; j++) {
            PrExecutable folder = {kind, items->pdata[i], found->files->pdata[j], j};

            if (folder.file->path->weak_link)
                REFUSE(
                    search, key, items->pdata[i],
                    _("could be replaced by a user, who can write to %s; make that root's alone"),
                    folder.file->path->weak_link);
            else
                g_array_append_val(search->lookup->executables, folder);
        }
    }
}

/* One that is not there yet is fine: the kernel programs recognise it only if root makes it. */
static void
add_cgroup(Search *search, const char *key, const char *item, const char *cgroup, GPtrArray *list)
{
    const PrItemResult *found = find(search, PR_ITEM_CGROUP, cgroup, key, item);
    const PrPath *path =
        found && found->files->len ? ((PrItemFile *)found->files->pdata[0])->path : NULL;

    if (path && path->weak_link)
        REFUSE(search, key, item,
               _("can be entered by a user, who can write to %s; use a cgroup that is root's "
                 "alone"),
               path->weak_link);
    else if (found)
        g_ptr_array_add(list, g_strdup(cgroup));
}

static void
find_users(Search *search)
{
    const GPtrArray *users = search->app->user;

    for (guint i = 0; i < users->len; i++) {
        const PrItemResult *found =
            find(search, PR_ITEM_USER, users->pdata[i], "user", users->pdata[i]);

        if (found && found->uids)
            g_array_append_vals(search->lookup->uids, found->uids->data, found->uids->len);
        else if (found)
            PROBLEM(search, "user", users->pdata[i],
                    _("is not a user or @group on this machine; correct the name"));
    }
}

PrAppLookup *
pr_app_lookup_new(const PrApp *app, PrItemSource source, gpointer data, const PrFindings *findings)
{
    PrAppLookup *lookup = g_new(PrAppLookup, 1);
    Search search = {app, source, data, findings, lookup};

    *lookup = (PrAppLookup){g_array_new(FALSE, FALSE, sizeof(PrExecutable)),
                            pr_intervals_new(),
                            g_ptr_array_new_with_free_func(g_free),
                            g_ptr_array_new_with_free_func(g_free),
                            g_hash_table_new(g_str_hash, g_str_equal),
                            FALSE,
                            g_ptr_array_new()};
    for (guint i = 0; i < app->sha256->len; i++)
        g_hash_table_add(lookup->digests, app->sha256->pdata[i]);
    for (guint i = 0; i < app->exe->len; i++) {
        const char *item = app->exe->pdata[i];
        const PrItemResult *found = find(&search, exe_kind(app), item, "exe", item);

        if (found)
            (found->is_pattern ? judge_matches : judge_one)(&search, item, found);
    }
    find_packages(&search, PR_ITEM_FLATPAK, "flatpak", app->flatpak);
    find_packages(&search, PR_ITEM_SNAP, "snap", app->snap);
    for (guint i = 0; i < app->unit->len; i++) {
        /* Its token is the same in whichever slice it runs. */
        g_autofree char *cgroup = g_strconcat("/system.slice/", app->unit->pdata[i], NULL);

        add_cgroup(&search, "unit", app->unit->pdata[i], cgroup, lookup->units);
    }
    for (guint i = 0; i < app->cgroup->len; i++)
        add_cgroup(&search, "cgroup", app->cgroup->pdata[i], app->cgroup->pdata[i],
                   lookup->cgroups);
    find_users(&search);
    return lookup;
}

void
pr_app_lookup_free(PrAppLookup *lookup)
{
    g_array_unref(lookup->executables);
    g_hash_table_unref(lookup->digests);
    g_ptr_array_unref(lookup->refusals);
    g_array_unref(lookup->uids);
    g_ptr_array_unref(lookup->units);
    g_ptr_array_unref(lookup->cgroups);
    g_free(lookup);
}

gboolean
pr_app_lookup_check_digest(const PrAppLookup *lookup, const PrApp *app,
                           const PrExecutable *executable, const char *digest, const char *failure,
                           GPtrArray *problems)
{
    if (digest && g_hash_table_contains(lookup->digests, digest))
        return TRUE;
    if (digest)
        note(problems, app, "sha256", executable->file->text,
             _("has the digest %s, which is not listed; add it if you trust this version"), digest);
    else
        note(problems, app, "sha256", executable->file->text,
             _("cannot be hashed, as %s; it gets nothing until it can"), failure);
    return FALSE;
}

/* To a front end, “~/” is the caller's home alone: other users must not choose what is pinned. */
static PrItemResult *
look_up_as_caller(PrItemKind kind, const char *item)
{
    g_autofree char *own = pr_users_expand_home(item);

    return pr_item_lookup(kind, own, NULL);
}

static const PrItemResult *
find_now(PrItemKind kind, const char *item, G_GNUC_UNUSED gboolean *stuck, gpointer kept)
{
    PrItemResult *found = look_up_as_caller(kind, item);

    g_ptr_array_add(kept, found);
    return found;
}

gboolean
pr_app_lookup_check_app(const PrApp *app, const PrFindings *findings)
{
    g_autoptr(GPtrArray) kept = g_ptr_array_new_with_free_func((GDestroyNotify)pr_item_result_free);
    g_autoptr(PrAppLookup) lookup = pr_app_lookup_new(app, find_now, kept, findings);
    gboolean usable = !pr_app_has_programs(app) || lookup->routable ||
                      (!app->sha256->len && lookup->executables->len);

    for (guint i = 0; app->sha256->len && i < lookup->executables->len; i++) {
        const PrExecutable *executable = &g_array_index(lookup->executables, PrExecutable, i);
        g_autoptr(GError) error = NULL;
        g_autofree char *digest = pr_digest_file(executable->file->path->real, &error);

        usable |= pr_app_lookup_check_digest(lookup, app, executable, digest,
                                             error ? error->message : NULL, findings->problems);
    }
    return usable;
}

static gboolean
add_digest(GPtrArray *digests, const char *path, GError **error)
{
    g_autofree char *digest = pr_digest_file(path, error);
    g_autofree char *quoted = pr_text_quote(path);

    if (digest)
        pr_text_add_once(digests, digest);
    else
        g_prefix_error(error, _("cannot pin %s: "), quoted);
    return digest != NULL;
}

GPtrArray *
pr_app_lookup_digests(const PrApp *app, GError **error)
{
    g_autoptr(GPtrArray) digests = g_ptr_array_new_with_free_func(g_free);
    gboolean good = TRUE;

    for (guint i = 0; good && i < app->exe->len; i++) {
        PrItemResult *found = look_up_as_caller(PR_ITEM_EXE, app->exe->pdata[i]);

        if (found->too_many)
            good = pr_refuse_value(error, app->exe->pdata[i],
                                   _("matches more than the limit of %d files; narrow it"),
                                   PR_MAX_GLOB_MATCHES);
        for (guint j = 0; good && j < found->files->len; j++)
            good = add_digest(digests, ((PrItemFile *)found->files->pdata[j])->text, error);
        pr_item_result_free(found);
    }
    if (good && !digests->len)
        good = pr_fail(error, PR_ERROR_NOT_FOUND,
                       _("there is no file to pin; give the program first"));
    return good ? g_steal_pointer(&digests) : NULL;
}
