/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-helpers-search.h"

#include "base/pr-job.h"
#include "base/pr-text.h"
#include "pr-root-paths.h"
#include "pr-script.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

gboolean
pr_helpers_first_visit(PrHelpersSearch *search, const char *how, const char *path)
{
    return g_hash_table_add(search->seen, g_strconcat(how, " ", path, NULL));
}

PrPath *
pr_helpers_follow(PrHelpersSearch *search, const char *text)
{
    g_autoptr(PrPath) path = pr_path_follow(text, search->observer);

    return path->real && !path->weak_link ? g_steal_pointer(&path) : NULL;
}

/* Libraries are often executable. The loader is among them, and it runs any program. */
static gboolean
may_be_program(const char *path, const struct stat *status)
{
    return S_ISREG(status->st_mode) && (status->st_mode & 0111) &&
           !(strstr(path, ".so") &&
             g_regex_match_simple("\\.so(\\.[0-9]+)*\\z", path, G_REGEX_RAW, 0));
}

gboolean
pr_helpers_is_program(const PrPath *path)
{
    return may_be_program(path->real, &path->status);
}

static gboolean
is_binary(const char *real)
{
    int fd = open(real, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    char start[4] = "";
    gboolean binary = fd >= 0 && read(fd, start, sizeof(start)) == sizeof(start) &&
                      memcmp(start, "\177ELF", sizeof(start)) == 0;

    if (fd >= 0)
        close(fd);
    return binary;
}

void
pr_helpers_add_root_path(PrHelpersSearch *search, const char *text, guint64 value)
{
    g_hash_table_insert(search->found->root_paths, g_strdup(text),
                        g_memdup2(&value, sizeof(value)));
}

static void
add_spellings(PrHelpersSearch *search, const char *text, const char *real, guint64 value)
{
    g_autoptr(GPtrArray) spellings = pr_root_paths_spell(text, real, search->observer);

    for (guint i = 0; i < spellings->len; i++)
        pr_helpers_add_root_path(search, spellings->pdata[i], value);
}

/* For “#!/usr/bin/env php”: the kernel does not know how such an interpreter is given a script. */
static void
add_script_start(PrHelpersSearch *search, const char *text, const char *real, guint64 token)
{
    g_autoptr(PrScript) script = pr_script_read(real);
    g_autoptr(PrPath) runtime =
        script && script->interpreter_kind == PR_INTERPRETER_OTHER && script->through_env
            ? pr_helpers_follow(search, script->through_env)
            : NULL;
    PrRuntimeStart start;

    if (!runtime)
        return;
    start =
        (PrRuntimeStart){g_strdup(runtime->real), g_strdupv((char *[]){(char *)text, NULL}), token};
    g_ptr_array_add(search->found->runtimes, g_memdup2(&start, sizeof(start)));
}

void
pr_helpers_add_file(PrHelpersSearch *search, const char *text, const PrPath *path)
{
    PrHelpers *found = search->found;
    gboolean program = pr_helpers_is_program(path), binary = is_binary(path->real);
    guint64 token = pr_helpers_script_token(path->real);

    /* A runtime counts only with the file that it runs. */
    if (binary && (!program || pr_is_interpreter(path->real)))
        return;
    if (g_hash_table_size(found->programs) >= PR_MAX_HELPERS) {
        found->too_many = TRUE;
        return;
    }
    if (g_hash_table_add(found->programs, g_strdup(path->real)) && binary)
        g_ptr_array_add(found->binaries, g_strdup(path->real));
    if (binary)
        return;
    g_array_append_val(found->tokens, token);
    add_spellings(search, text, path->real, token);
    add_script_start(search, text, path->real, token);
}

/* Returns FALSE past the limit. */
static gboolean
add_folder(PrHelpersSearch *search, const char *text, const char *real, gboolean own,
           GPtrArray *names)
{
    guint64 token = pr_text_token("folder", real);
    PrFolderKind kind;

    if (search->folders++ >= PR_MAX_HELPER_FOLDERS) {
        search->found->too_many = TRUE;
        return FALSE;
    }
    kind = pr_root_paths_judge(real, search->observer, names);
    if (kind != PR_FOLDER_WEAK)
        add_spellings(search, text, real, kind == PR_FOLDER_ROOTS ? token : PR_ROOT_PATH_FOLDER);
    if (kind == PR_FOLDER_ROOTS && own)
        g_array_append_val(search->found->tokens, token);
    return TRUE;
}

static gboolean
is_below(const char *path, const char *folder)
{
    return g_str_has_prefix(path, folder) && path[strlen(folder)] == '/';
}

typedef struct {
    PrHelpersSearch *search;
    const char *top; /* without symlinks */
    gboolean own;
    GPtrArray *next; /* the folders of the next level */
} Tree;

/* A symlink does not make what it leads to the app's own. */
static void
add_entry(Tree *tree, const char *text)
{
    g_autoptr(PrPath) path = NULL;
    struct stat status;

    if (stat(text, &status) != 0 ||
        !(S_ISDIR(status.st_mode) || (tree->own && may_be_program(text, &status))) ||
        !(path = pr_helpers_follow(tree->search, text)))
        return;
    if (!S_ISDIR(path->status.st_mode)) {
        if (is_below(path->real, tree->top))
            pr_helpers_add_file(tree->search, text, path);
    } else if (!is_below(path->real, tree->top)) {
        if (!pr_root_paths_is_standard(path->real))
            add_folder(tree->search, text, path->real, FALSE, NULL);
    } else if (pr_helpers_first_visit(tree->search, tree->own ? "own" : "search", text)) {
        g_ptr_array_add(tree->next, g_strdup(text));
    }
}

static void
add_level(Tree *tree, const GPtrArray *folders)
{
    for (guint i = 0; i < folders->len; i++) {
        g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
        g_autoptr(PrPath) path = pr_helpers_follow(tree->search, folders->pdata[i]);

        if (path && !add_folder(tree->search, folders->pdata[i], path->real, tree->own, names))
            return;
        for (guint j = 0; j < names->len; j++) {
            g_autofree char *text = g_build_filename(folders->pdata[i], names->pdata[j], NULL);

            pr_job_note_progress();
            add_entry(tree, text);
        }
    }
}

void
pr_helpers_add_tree(PrHelpersSearch *search, const char *text, guint depth, gboolean own)
{
    g_autoptr(PrPath) top = pr_helpers_follow(search, text);
    Tree tree = {search, NULL, own, NULL};

    if (!top || !S_ISDIR(top->status.st_mode) ||
        !pr_helpers_first_visit(search, own ? "own" : "search", text))
        return;
    tree.top = top->real;
    tree.next = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(tree.next, g_strdup(text));
    for (guint level = 0; level <= depth && tree.next->len; level++) {
        g_autoptr(GPtrArray) folders = tree.next;

        tree.next = g_ptr_array_new_with_free_func(g_free);
        add_level(&tree, folders);
    }
    g_ptr_array_unref(tree.next);
}

static gboolean
holds_only(const char *folder, GHashTable *paths)
{
    g_autoptr(GDir) listing = g_dir_open(folder, 0, NULL);
    const char *name;

    while (listing && (name = g_dir_read_name(listing))) {
        g_autofree char *text = g_build_filename(folder, name, NULL);

        /* Python adds this after the installation. */
        if (!g_hash_table_contains(paths, text) && !g_str_equal(name, "__pycache__"))
            return FALSE;
    }
    return listing != NULL;
}

static gboolean
is_listed(const char *real, GHashTable *paths)
{
    return g_hash_table_contains(paths, real) ||
           (g_str_has_prefix(real, "/usr/") && g_hash_table_contains(paths, real + strlen("/usr")));
}

static void
add_packaged(PrHelpersSearch *search, const char *text, GHashTable *paths)
{
    g_autoptr(PrPath) path = NULL;
    struct stat status;

    if (stat(text, &status) != 0 ||
        !(S_ISDIR(status.st_mode) ? holds_only(text, paths)
                                  : may_be_program(text, &status) || pr_script_is_jar(text)) ||
        !(path = pr_helpers_follow(search, text)) || !is_listed(path->real, paths))
        return;
    if (!S_ISDIR(path->status.st_mode))
        pr_helpers_add_file(search, text, path);
    else if (!pr_root_paths_is_standard(path->real))
        add_folder(search, text, path->real, TRUE, NULL);
}

void
pr_helpers_add_package(PrHelpersSearch *search, GStrv paths)
{
    g_autoptr(GHashTable) set = g_hash_table_new(g_str_hash, g_str_equal);

    for (char **path = paths; *path; path++)
        g_hash_table_add(set, *path);
    for (char **path = paths; *path; path++) {
        pr_job_note_progress();
        /* Examples and settings are not what a program starts to do its work. */
        if (**path == '/' && !g_str_has_prefix(*path, "/usr/share/doc/") &&
            !g_str_has_prefix(*path, "/etc/"))
            add_packaged(search, *path, set);
    }
}
