/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lookup.h"

#include "policy/pr-error.h"
#include "policy/pr-text.h"
#include "pr-digest.h"
#include "pr-mounts.h"
#include "pr-users.h"

#include <errno.h>
#include <string.h>

typedef struct {
    const PrApp *app;
    const PrFindings *findings;
    PrLookup *lookup;
} Search;

G_GNUC_PRINTF(5, 6)
static void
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
    pr_problems_add(list, app, key, message);
}

#define PROBLEM(search, ...) note((search)->findings->problems, (search)->app, __VA_ARGS__)
#define WARN(search, ...) note((search)->findings->warnings, (search)->app, __VA_ARGS__)

static void
executable_free(gpointer data)
{
    PrExecutable *executable = data;

    g_free(executable->path);
    g_free(executable->real);
    g_clear_pointer(&executable->script, pr_script_free);
    g_free(executable);
}

static void
advise(Search *search, const PrExecutable *file)
{
    const PrApp *app = search->app;
    gboolean confined = app->unit->len || app->cgroup->len || (app->sealed && app->args);

    if (!file->script) {
        if (!confined && pr_is_interpreter(file->real))
            WARN(search, "exe", file->path,
                 _("is a shell or interpreter, so any script gets its grants; grant the script "
                   "itself, or add unit"));
    } else if (pr_path_is_glob(file->item) || app->children || app->sealed) {
        return;
    } else if (file->script->wrapped) {
        WARN(search, "exe", file->path,
             _("is a wrapper script that runs %s; grant that program instead"),
             file->script->wrapped);
    } else {
        WARN(search, "exe", file->path,
             _("is a script, and the programs that it runs get nothing; if it is a wrapper, grant "
               "the real program, or set children=yes"));
    }
}

static gboolean
is_runnable(const PrPath *path)
{
    return path->real && S_ISREG(path->status.st_mode) && (path->status.st_mode & 0111);
}

static void
add_executable(Search *search, const char *item, const char *text, const PrPath *path)
{
    g_autoptr(PrScript) script = NULL;
    PrExecutable *file;

    if (path->weak_link && search->app->sealed) {
        PROBLEM(search, "exe", text,
                _("could be replaced, as it starts, by a user who can write to %s; install a "
                  "sealed app where only root can write"),
                path->weak_link);
        return;
    }
    if (path->weak_link && !search->app->sha256->len) {
        PROBLEM(search, "exe", text,
                _("could be replaced by a user, who can write to %s; pin it with sha256, or "
                  "install it where only root can write"),
                path->weak_link);
        return;
    }
    script = pr_script_read(path->real);
    if (script && path->weak_link) {
        PROBLEM(search, "exe", text,
                _("is a script that a user could change after its digest is checked, through %s; "
                  "install it where only root can write"),
                path->weak_link);
        return;
    }
    file = g_new(PrExecutable, 1);
    *file = (PrExecutable){item, g_strdup(text), g_strdup(path->real), path->weak_link != NULL,
                           g_steal_pointer(&script)};
    g_ptr_array_add(search->lookup->executables, file);
    advise(search, file);
}

static void
find_one(Search *search, const char *item)
{
    g_autoptr(PrPath) path = pr_path_follow(item, search->findings->observer);

    if (is_runnable(path))
        add_executable(search, item, item, path);
    else if (path->failure == ENOENT || path->failure == ENOTDIR)
        PROBLEM(search, "exe", item, _("does not exist; install it, or correct the path"));
    else if (path->failure)
        PROBLEM(search, "exe", item, _("cannot be looked up (%s); correct the path"),
                g_strerror(path->failure));
    else if (S_ISDIR(path->status.st_mode))
        PROBLEM(search, "exe", item, _("is a directory; add “/*” for the programs in it"));
    else
        PROBLEM(search, "exe", item, _("is not executable; name the program's own file"));
}

static void
find_matches(Search *search, const char *item)
{
    const PrObserver *observer = search->findings->observer;
    g_autoptr(GPtrArray) matches = pr_path_expand(item, PR_MAX_GLOB_MATCHES, observer);
    gboolean any = FALSE;

    if (matches->len > PR_MAX_GLOB_MATCHES) {
        PROBLEM(search, "exe", item, _("matches more than the limit of %d files; narrow it"),
                PR_MAX_GLOB_MATCHES);
        return;
    }
    for (guint i = 0; i < matches->len; i++) {
        g_autoptr(PrPath) path = pr_path_follow(matches->pdata[i], observer);

        if (is_runnable(path)) {
            add_executable(search, item, matches->pdata[i], path);
            any = TRUE;
        }
    }
    if (!any)
        PROBLEM(search, "exe", item, _("matches no program; install it, or correct the pattern"));
}

/* One that is not there yet is fine: the kernel programs recognise it only if root makes it. */
static void
add_cgroup(Search *search, const char *key, const char *item, const char *cgroup, GPtrArray *list)
{
    g_autofree char *mount = pr_cgroup2_mount();
    g_autofree char *procs = g_build_filename(mount ? mount : "/", cgroup, "cgroup.procs", NULL);
    g_autoptr(PrPath) path = pr_path_follow(procs, search->findings->observer);

    if (mount && path->weak_link)
        PROBLEM(search, key, item,
                _("can be entered by a user, who can write to %s; use a cgroup that is root's "
                  "alone"),
                path->weak_link);
    else
        g_ptr_array_add(list, g_strdup(cgroup));
}

static void
find_users(Search *search)
{
    const GPtrArray *users = search->app->user;

    for (guint i = 0; i < users->len; i++) {
        if (!pr_users_add(search->lookup->uids, users->pdata[i], search->findings->observer))
            PROBLEM(search, "user", users->pdata[i],
                    _("is not a user or @group on this machine; correct the name"));
    }
}

PrLookup *
pr_lookup_app(const PrApp *app, const PrFindings *findings)
{
    PrLookup *lookup = g_new(PrLookup, 1);
    Search search = {app, findings, lookup};

    *lookup =
        (PrLookup){g_ptr_array_new_with_free_func(executable_free), pr_intervals_new(),
                   g_ptr_array_new_with_free_func(g_free), g_ptr_array_new_with_free_func(g_free)};
    for (guint i = 0; i < app->exe->len; i++)
        (pr_path_is_glob(app->exe->pdata[i]) ? find_matches : find_one)(&search,
                                                                        app->exe->pdata[i]);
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
pr_lookup_free(PrLookup *lookup)
{
    g_ptr_array_unref(lookup->executables);
    g_array_unref(lookup->uids);
    g_ptr_array_unref(lookup->units);
    g_ptr_array_unref(lookup->cgroups);
    g_free(lookup);
}

gboolean
pr_lookup_check_digest(const PrApp *app, const PrExecutable *executable, const char *digest,
                       const char *failure, GPtrArray *problems)
{
    if (digest && g_ptr_array_find_with_equal_func(app->sha256, digest, g_str_equal, NULL))
        return TRUE;
    if (digest)
        note(problems, app, "sha256", executable->path,
             _("has the digest %s, which is not listed; add it if you trust this version"), digest);
    else
        note(problems, app, "sha256", executable->path,
             _("cannot be hashed, as %s; it gets nothing until it can"), failure);
    return FALSE;
}

gboolean
pr_lookup_check_app(const PrApp *app, const PrFindings *findings)
{
    g_autoptr(PrLookup) lookup = pr_lookup_app(app, findings);
    gboolean usable = !app->exe->len || (!app->sha256->len && lookup->executables->len);

    for (guint i = 0; app->sha256->len && i < lookup->executables->len; i++) {
        const PrExecutable *executable = lookup->executables->pdata[i];
        g_autoptr(GError) error = NULL;
        g_autofree char *digest = pr_digest_file(executable->real, &error);

        usable |= pr_lookup_check_digest(app, executable, digest, error ? error->message : NULL,
                                         findings->problems);
    }
    return usable;
}
