/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-helpers.h"

#include "base/pr-text.h"
#include "pr-helpers-search.h"
#include "pr-package-files.h"
#include "pr-root-paths.h"
#include "pr-script.h"

#include <string.h>

#define MOST_WRAPPERS 4
#define WHOLE_TREE 32
#define SEARCH_PATH_DEPTH 3

static void add_program(PrHelpersSearch *search, const char *text, guint wrappers);

/* The folder that it is in, or the one above its “bin”. NULL if every system has that. */
static char *
find_home(const char *folder)
{
    gboolean climbs = g_str_has_suffix(folder, "/bin") || g_str_has_suffix(folder, "/sbin");
    g_autofree char *home = climbs ? g_path_get_dirname(folder) : g_strdup(folder);

    return pr_root_paths_is_standard(home) ? NULL : g_steal_pointer(&home);
}

static void
add_search_paths(PrHelpersSearch *search, const char *folder)
{
    g_autoptr(PrPath) path = pr_helpers_follow(search, folder);
    g_autofree char *real_home = path ? find_home(path->real) : NULL;
    g_autofree char *home = real_home ? find_home(folder) : NULL;

    if (real_home)
        pr_helpers_add_tree(search, home ? home : real_home, SEARCH_PATH_DEPTH, FALSE);
}

/* A wrapper may put the folders that it names into a search path, and give its jars to Java. */
static void
add_mentions(PrHelpersSearch *search, const char *real)
{
    g_autoptr(GRegex) literal = g_regex_new(
        "(?<![\\w./])/(opt|usr/(local|lib\\w*|share))(/[\\w+@-][\\w.+@-]*)+", G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;
    g_autofree char *text = NULL;

    if (!g_file_get_contents(real, &text, NULL, NULL))
        return;
    for (g_regex_match(literal, text, 0, &match); g_match_info_matches(match);
         g_match_info_next(match, NULL)) {
        g_autofree char *mention = g_match_info_fetch(match, 0);
        g_autoptr(PrPath) path = pr_helpers_follow(search, mention);

        if (path && pr_script_is_jar(path->real))
            pr_helpers_add_file(search, mention, path);
        else if (path && !pr_root_paths_is_standard(path->real))
            pr_helpers_add_tree(search, mention, 1, FALSE);
    }
}

/* One wrapper can serve many names and versions, as PostgreSQL's does. It then starts a program of
 * the name that it was called by, in a folder that is named after the wrapper's own. */
static void
add_namesakes(PrHelpersSearch *search, const char *text, const char *real)
{
    static const char *const patterns[] = {"/usr/lib*/%s*/%s", "/usr/lib*/%s*/bin/%s",
                                           "/usr/lib*/%s*/*/bin/%s"};
    g_autofree char *folder = g_path_get_dirname(real);
    g_autofree char *home = find_home(folder);
    g_autofree char *stem = home ? g_path_get_basename(home) : NULL;
    const char *name = strrchr(text, '/') + 1;

    if (!stem || pr_path_is_glob(stem) || pr_path_is_glob(name))
        return;
    stem[strcspn(stem, "-")] = '\0';
    for (guint i = 0; *stem && i < G_N_ELEMENTS(patterns); i++) {
        g_auto(GStrv) parts = g_strsplit(patterns[i], "%s", 3);
        g_autofree char *glob = g_strconcat(parts[0], stem, parts[1], name, NULL);
        g_autoptr(GPtrArray) matches = pr_path_expand(glob, PR_MAX_HELPERS, search->observer);

        for (guint j = 0; j < matches->len; j++) {
            g_autoptr(PrPath) path = pr_helpers_follow(search, matches->pdata[j]);

            if (path && pr_helpers_is_program(path))
                pr_helpers_add_file(search, matches->pdata[j], path);
        }
    }
}

/* Makes a file that a wrapper hands to a runtime the app's own. Returns its token, or 0. */
static guint64
add_operand(PrHelpersSearch *search, const char *text)
{
    g_autoptr(PrPath) path = *text == '/' ? pr_helpers_follow(search, text) : NULL;
    guint64 token = path ? pr_helpers_script_token(path->real) : 0;

    if (!path || (S_ISDIR(path->status.st_mode) &&
                  pr_root_paths_judge(path->real, search->observer, NULL) != PR_FOLDER_ROOTS))
        return 0;
    g_array_append_val(search->found->tokens, token);
    g_hash_table_add(search->found->programs, g_strdup(path->real));
    if (S_ISREG(path->status.st_mode))
        pr_helpers_add_root_path(search, text, token);
    return token;
}

/* A target whose first operand is a file may be a runtime that many apps share, whatever its name.
 * So it counts only with these arguments, and any other target counts as the app's own. */
static void
add_target(PrHelpersSearch *search, const PrScript *script, guint wrappers)
{
    g_autoptr(PrPath) target = pr_helpers_follow(search, script->wrapped);
    g_autoptr(GStrvBuilder) given = g_strv_builder_new();
    char **word = script->arguments;
    PrRuntimeStart start;

    if (!target)
        return;
    /* What is not known is taken to be empty, as a variable for the user's own options is. */
    for (; word && *word && (**word == '-' || (**word == '$' && !strchr(*word, '/'))); word++) {
        if (**word == '-')
            g_strv_builder_add(given, *word);
    }
    if (!word || !*word || (**word != '/' && **word != '$')) {
        if (!pr_is_interpreter(target->real))
            add_program(search, script->wrapped, wrappers + 1);
        return;
    }
    if (!(start.token = add_operand(search, *word)))
        return;
    g_strv_builder_add(given, *word);
    start.runtime = g_strdup(target->real);
    start.arguments = g_strv_builder_end(given);
    g_ptr_array_add(search->found->runtimes, g_memdup2(&start, sizeof(start)));
}

static void
add_wrapper(PrHelpersSearch *search, const char *text, const char *real, guint wrappers)
{
    g_autoptr(PrScript) script = pr_script_is_jar(real) ? NULL : pr_script_read(real);

    if (!script)
        return;
    add_mentions(search, real);
    if (!script->wrapped)
        add_namesakes(search, text, real);
    else if (wrappers < MOST_WRAPPERS)
        add_target(search, script, wrappers);
}

/* Its package and its folder. The other matches of a glob are mostly among those. */
static void
add_company(PrHelpersSearch *search, const char *text, const char *real)
{
    g_autofree char *folder = g_path_get_dirname(real);
    g_autofree char *spelled = g_path_get_dirname(text);
    g_autofree char *home = find_home(folder);
    g_autofree char *spelled_home = find_home(spelled);
    g_autoptr(PrPath) same = spelled_home ? pr_helpers_follow(search, spelled_home) : NULL;
    PrPackageFiles package = pr_package_files_find(real, home, search->observer);

    if (home && !package.shares_folder)
        pr_helpers_add_tree(search, same && g_str_equal(same->real, home) ? spelled_home : home,
                            WHOLE_TREE, TRUE);
    pr_helpers_add_package(search, package.paths);
    g_strfreev(package.paths);
}

static void
add_program(PrHelpersSearch *search, const char *text, guint wrappers)
{
    g_autoptr(PrPath) path = pr_helpers_follow(search, text);

    if (!path || !S_ISREG(path->status.st_mode) || !pr_helpers_first_visit(search, "app", text))
        return;
    if (!g_hash_table_contains(search->found->programs, path->real))
        add_company(search, text, path->real);
    pr_helpers_add_file(search, text, path);
    add_wrapper(search, text, path->real, wrappers);
}

static void
add_named(PrHelpersSearch *search, const char *text)
{
    g_autoptr(PrPath) path = pr_helpers_follow(search, text);

    if (path && S_ISDIR(path->status.st_mode)) {
        pr_helpers_add_tree(search, text, WHOLE_TREE, TRUE);
    } else if (path && S_ISREG(path->status.st_mode)) {
        pr_helpers_add_file(search, text, path);
        add_wrapper(search, text, path->real, 0);
    }
}

/* A wrapper puts the folder of the binary that it starts into a search path. */
static void
add_binaries_folders(PrHelpersSearch *search)
{
    for (guint i = 0; i < search->found->binaries->len; i++) {
        g_autofree char *folder = g_path_get_dirname(search->found->binaries->pdata[i]);

        if (!pr_root_paths_is_standard(folder) &&
            !g_hash_table_contains(search->found->root_paths, folder))
            pr_helpers_add_tree(search, folder, 0, FALSE);
    }
}

static void
find_folders(PrHelpersSearch *search, const char *folder)
{
    g_autoptr(GPtrArray) system = *folder ? NULL : pr_root_paths_of_loader(search->observer);

    for (guint i = 0; system && i < system->len; i++)
        pr_helpers_add_root_path(search, system->pdata[i], PR_ROOT_PATH_FOLDER);
    if (!system)
        add_search_paths(search, folder);
}

static void
find_programs(PrHelpersSearch *search, PrHelpersKind kind, const char *item)
{
    g_autoptr(GPtrArray) matches = pr_path_expand(item, PR_MAX_HELPERS, search->observer);

    search->found->too_many = matches->len > PR_MAX_HELPERS;
    for (guint i = 0; matches->len <= PR_MAX_HELPERS && i < matches->len; i++) {
        if (kind == PR_HELPERS_NAMED)
            add_named(search, matches->pdata[i]);
        else
            add_program(search, matches->pdata[i], 0);
    }
    add_binaries_folders(search);
}

static void
runtime_start_free(gpointer data)
{
    g_autofree PrRuntimeStart *start = data;

    g_free(start->runtime);
    g_strfreev(start->arguments);
}

PrHelpers *
pr_helpers_find(PrHelpersKind kind, const char *item, const PrObserver *observer)
{
    g_autoptr(GHashTable) seen = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    PrHelpers *found = g_new(PrHelpers, 1);
    PrHelpersSearch search = {found, observer, seen, 0};

    *found = (PrHelpers){g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                         g_ptr_array_new_with_free_func(g_free),
                         g_array_new(FALSE, FALSE, sizeof(guint64)),
                         g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
                         g_ptr_array_new_with_free_func(runtime_start_free),
                         FALSE};
    if (kind == PR_HELPERS_FOLDERS)
        find_folders(&search, item);
    else
        find_programs(&search, kind, item);
    return found;
}

void
pr_helpers_free(PrHelpers *helpers)
{
    g_hash_table_unref(helpers->programs);
    g_ptr_array_unref(helpers->binaries);
    g_array_unref(helpers->tokens);
    g_hash_table_unref(helpers->root_paths);
    g_ptr_array_unref(helpers->runtimes);
    g_free(helpers);
}

gboolean
pr_helpers_has(const PrHelpers *helpers, const char *program)
{
    g_autoptr(PrPath) path = pr_path_follow(program, NULL);

    return path->real && g_hash_table_contains(helpers->programs, path->real);
}
