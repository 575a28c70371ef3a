/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-places.h"

#include "policy/pr-text.h"
#include "pr-job.h"
#include "pr-script.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define FOLDERS_OF_OTHER_TREES 64
#define MOST_ENTRIES 32768 /* of a tree */
#define MOST_SIBLING_LINKS 4

const PrTree pr_trees[] = {
    {"/bin", 1, FALSE},        {"/lib", 16, TRUE},        {"/lib64", 16, TRUE},
    {"/opt", 512, TRUE},       {"/sbin", 1, FALSE},       {"/usr/bin", 1, FALSE},
    {"/usr/lib", 512, TRUE},   {"/usr/lib64", 256, TRUE}, {"/usr/libexec", 128, FALSE},
    {"/usr/local", 512, TRUE}, {"/usr/sbin", 1, FALSE},   {"/usr/share", 512, FALSE},
    {NULL, 0, FALSE},
};

/* Large, and never where a wrapper's helpers or a search path lead. */
static const char *const skipped[] = {
    "__pycache__", "doc",      "firmware", "fonts",    "help",    "icons",
    "include",     "locale",   "man",      "mime",     "modules", "node_modules",
    "src",         "terminfo", "themes",   "zoneinfo", NULL};

/* The loader looks in these below each folder of a search path. */
static const char *const searched[] = {"glibc-hwcaps", "tls",     "x86_64",  "haswell", "avx512_1",
                                       "xeon_phi",     "aarch64", "atomics", NULL};

typedef struct {
    char *spelling;
    char *real;
} Folder;

typedef struct {
    const PrObserver *observer;
    GHashTable *kinds;
    GString *content;
    GQueue pending; /* Folder */
    guint entries;
} Scan;

static void
folder_free(gpointer data)
{
    g_autofree Folder *folder = data;

    g_free(folder->spelling);
    g_free(folder->real);
}

static void
add_place(Scan *scan, const char *path, guint kind)
{
    if (strlen(path) >= PR_PLACE_SIZE - 1)
        return;
    g_hash_table_insert(scan->kinds, g_strdup(path), GUINT_TO_POINTER(kind));
    g_string_append_printf(scan->content, "%u%s\n", kind, path);
}

static void
queue_folder(Scan *scan, const char *spelling, const char *real, const char *name)
{
    Folder folder = {g_strdup(spelling), g_strdup(real)};
    gboolean likely =
        g_str_has_prefix(name, "lib") || g_str_has_suffix(name, "bin") || strstr(name, "-linux-");

    (likely ? g_queue_push_head : g_queue_push_tail)(&scan->pending,
                                                     g_memdup2(&folder, sizeof(folder)));
}

/* Most symlinks lead to a name beside them, which takes no walk from the root. */
static gboolean
find_sibling(int directory, const char *name, struct stat *status)
{
    char target[NAME_MAX + 1];

    g_strlcpy(target, name, sizeof(target));
    for (guint i = 0; i < MOST_SIBLING_LINKS && S_ISLNK(status->st_mode); i++) {
        char next[sizeof(target)] = "";

        if (readlinkat(directory, target, next, sizeof(next) - 1) <= 0 || strchr(next, '/') ||
            fstatat(directory, next, status, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT) != 0)
            return FALSE;
        memcpy(target, next, sizeof(target));
    }
    return S_ISREG(status->st_mode);
}

/* Returns whether it leaves the folder fit for a search path. */
static gboolean
add_entry(Scan *scan, const Folder *folder, int directory, const char *name)
{
    g_autofree char *spelling = g_strconcat(folder->spelling, "/", name, NULL);
    g_autofree char *real = g_strconcat(folder->real, "/", name, NULL);
    g_autoptr(PrPath) path = NULL;
    struct stat status;

    if (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT) != 0)
        return errno == ENOENT;
    if (S_ISLNK(status.st_mode) && !find_sibling(directory, name, &status)) {
        path = pr_path_follow(real, scan->observer);
        if (!path->real)
            return !path->weak_link && path->failure == ENOENT;
        status = path->status;
    }
    if (pr_others_can_write(&status) || (path && path->weak_link))
        return S_ISDIR(status.st_mode) && !path && !g_strv_contains(searched, name);
    if (S_ISREG(status.st_mode) && ((status.st_mode & 0111) || pr_script_is_jar(name)) &&
        !strstr(name, ".so"))
        add_place(scan, spelling, PR_PLACE_PROGRAM);
    /* A symlink that leads back up would have the same folders listed over and over. */
    if (S_ISDIR(status.st_mode) && !g_strv_contains(skipped, name) &&
        !(path && g_str_has_prefix(folder->real, path->real) &&
          strchr("/", folder->real[strlen(path->real)])))
        queue_folder(scan, spelling, path ? path->real : real, name);
    return TRUE;
}

static void
add_folder(Scan *scan, const Folder *folder)
{
    const struct dirent *entry;
    gboolean fit = TRUE;
    DIR *listing;

    if (scan->observer)
        scan->observer->visit(folder->real, "*", scan->observer->data);
    if (!(listing = opendir(folder->real)))
        return;
    while (errno = 0, (entry = readdir(listing)) && scan->entries++ < MOST_ENTRIES) {
        pr_job_note_progress();
        if (entry->d_name[0] != '.')
            fit &= add_entry(scan, folder, dirfd(listing), entry->d_name);
    }
    if (fit && !entry && !errno)
        add_place(scan, folder->spelling, PR_PLACE_FOLDER);
    closedir(listing);
}

static PrPlaces *
list(const char *tree, guint folders, const PrObserver *observer)
{
    Scan scan = {observer, g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                 g_string_new(NULL), G_QUEUE_INIT, 0};
    g_autoptr(PrPath) top = pr_path_follow(tree, observer);
    PrPlaces places;

    if (top->real && !top->weak_link)
        queue_folder(&scan, tree, top->real, "");
    for (; folders && scan.pending.length && scan.entries < MOST_ENTRIES; folders--) {
        Folder *folder = g_queue_pop_head(&scan.pending);

        add_folder(&scan, folder);
        folder_free(folder);
    }
    g_queue_clear_full(&scan.pending, folder_free);
    places = (PrPlaces){scan.kinds, pr_text_token(tree, scan.content->str)};
    g_string_free(scan.content, TRUE);
    return g_memdup2(&places, sizeof(places));
}

PrPlaces *
pr_places_list(const char *tree, const PrObserver *observer)
{
    const PrTree *known = pr_trees;

    while (known->path && !g_str_equal(known->path, tree))
        known++;
    return list(tree, known->path ? known->folders : FOLDERS_OF_OTHER_TREES, observer);
}

void
pr_places_free(PrPlaces *places)
{
    g_hash_table_unref(places->kinds);
    g_free(places);
}

gboolean
pr_places_has_folder(const char *folder)
{
    g_autofree char *path = g_strndup(folder, strlen(folder) - g_str_has_suffix(folder, "/"));

    for (const PrTree *tree = pr_trees; tree->path; tree++) {
        if (tree->has_libraries && g_str_has_prefix(path, tree->path) &&
            strchr("/", path[strlen(tree->path)]) && !strstr(path, "/.") && !strstr(path, "//")) {
            g_autoptr(PrPlaces) places = list(path, 1, NULL);

            return GPOINTER_TO_UINT(g_hash_table_lookup(places->kinds, path)) == PR_PLACE_FOLDER;
        }
    }
    return FALSE;
}
