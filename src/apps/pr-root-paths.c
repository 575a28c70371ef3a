/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-root-paths.h"

#include "base/pr-job.h"
#include "base/pr-text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>

#define MOST_ENTRIES 32768
#define MOST_LOADER_FILES 256

/* The loader looks in these below each folder of a search path. */
static const char *const searched[] = {"glibc-hwcaps", "tls",     "x86_64",  "haswell", "avx512_1",
                                       "xeon_phi",     "aarch64", "atomics", NULL};

static PrFolderKind
judge_entry(const char *folder, int directory, const char *name, const PrObserver *observer)
{
    struct stat status;

    if (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT) != 0)
        return errno == ENOENT ? PR_FOLDER_ROOTS : PR_FOLDER_WEAK;
    if (S_ISLNK(status.st_mode)) {
        g_autofree char *text = g_build_filename(folder, name, NULL);
        g_autoptr(PrPath) path = pr_path_follow(text, observer);

        return !path->weak_link && (path->real || path->failure == ENOENT) ? PR_FOLDER_ROOTS
                                                                           : PR_FOLDER_WEAK;
    }
    if (!pr_others_can_write(&status))
        return PR_FOLDER_ROOTS;
    return S_ISDIR(status.st_mode) && !g_strv_contains(searched, name) ? PR_FOLDER_LIBRARIES
                                                                       : PR_FOLDER_WEAK;
}

PrFolderKind
pr_root_paths_judge(const char *real, const PrObserver *observer, GPtrArray *names)
{
    PrFolderKind kind = PR_FOLDER_ROOTS;
    const struct dirent *entry;
    guint count = 0;
    DIR *listing;

    pr_path_observe(observer, real, "*");
    pr_path_observe(observer, real, ".*");
    if (!(listing = opendir(real)))
        return PR_FOLDER_WEAK;
    while (errno = 0, (entry = readdir(listing)) && count++ < MOST_ENTRIES) {
        PrFolderKind left;

        pr_job_note_progress();
        if (g_str_equal(entry->d_name, ".") || g_str_equal(entry->d_name, ".."))
            continue;
        left = judge_entry(real, dirfd(listing), entry->d_name, observer);
        kind = MIN(kind, left);
        if (names)
            g_ptr_array_add(names, g_strdup(entry->d_name));
    }
    if (entry || errno)
        kind = PR_FOLDER_WEAK;
    closedir(listing);
    return kind;
}

gboolean
pr_root_paths_has_folder(const char *folder)
{
    g_autoptr(PrPath) path = *folder == '/' ? pr_path_follow(folder, NULL) : NULL;

    return path && path->real && !path->weak_link && !strpbrk(folder, "$;") &&
           pr_root_paths_judge(path->real, NULL, NULL) != PR_FOLDER_WEAK;
}

static void
add_loader_folder(GPtrArray *folders, const char *text, const PrObserver *observer)
{
    g_autoptr(PrPath) path = pr_path_follow(text, observer);

    if (path->real && !path->weak_link && S_ISDIR(path->status.st_mode))
        pr_text_add_once(folders, text);
}

GPtrArray *
pr_root_paths_of_loader(const PrObserver *observer)
{
    static const char *const built_in[] = {"/lib", "/lib64", "/usr/lib", "/usr/lib64"};
    g_autoptr(GPtrArray) files =
        pr_path_expand("/etc/ld.so.conf.d/*.conf", MOST_LOADER_FILES, observer);
    GPtrArray *folders = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < G_N_ELEMENTS(built_in); i++)
        add_loader_folder(folders, built_in[i], observer);
    g_ptr_array_add(files, g_strdup("/etc/ld.so.conf"));
    for (guint i = 0; i < files->len; i++) {
        g_autoptr(PrPath) path = pr_path_follow(files->pdata[i], observer);
        g_autofree char *text = NULL;
        g_auto(GStrv) lines = NULL;

        if (!path->real || path->weak_link || !g_file_get_contents(path->real, &text, NULL, NULL))
            continue;
        lines = g_strsplit(text, "\n", -1);
        for (char **line = lines; *line; line++) {
            g_autofree char *folder =
                *g_strstrip(*line) == '/' ? g_canonicalize_filename(*line, NULL) : NULL;

            if (folder)
                add_loader_folder(folders, folder, observer);
        }
    }
    return folders;
}

gboolean
pr_root_paths_is_standard(const char *real)
{
    return g_regex_match_simple(
        "^(/[^/]*|/usr/local|/(usr|usr/local|opt|var|run)/"
        "(s?bin|games|etc|opt|src|share|lib(|32|64|x32|exec)(/[^/]*-linux-[^/]*)?))\\z",
        real, G_REGEX_RAW, 0);
}

static void
add_spelling(GPtrArray *spellings, const char *text, const char *real, const PrObserver *observer)
{
    g_autoptr(PrPath) path = pr_path_follow(text, observer);

    if (!path->weak_link && g_strcmp0(path->real, real) == 0)
        pr_text_add_once(spellings, text);
}

GPtrArray *
pr_root_paths_spell(const char *text, const char *real, const PrObserver *observer)
{
    GPtrArray *spellings = g_ptr_array_new_with_free_func(g_free);
    const char *given[] = {text, real};

    for (guint i = 0; i < G_N_ELEMENTS(given); i++) {
        g_autofree char *twin = g_str_has_prefix(given[i], "/usr/")
                                    ? g_strdup(given[i] + strlen("/usr"))
                                    : g_strconcat("/usr", given[i], NULL);

        pr_text_add_once(spellings, given[i]);
        add_spelling(spellings, twin, real, observer);
    }
    return spellings;
}

static void
add_aliases_in(GPtrArray *spellings, const char *folder, const char *real, const struct stat *file,
               const PrObserver *observer)
{
    const char *own_name = strrchr(real, '/') + 1;
    DIR *listing = opendir(folder);
    const struct dirent *entry;
    struct stat status;

    while (listing && (entry = readdir(listing))) {
        g_autofree char *text = NULL;

        pr_job_note_progress();
        if ((entry->d_type == DT_REG && !g_str_equal(entry->d_name, own_name)) ||
            fstatat(dirfd(listing), entry->d_name, &status, AT_NO_AUTOMOUNT) != 0 ||
            status.st_dev != file->st_dev || status.st_ino != file->st_ino)
            continue;
        text = g_build_filename(folder, entry->d_name, NULL);
        add_spelling(spellings, text, real, observer);
    }
    if (listing)
        closedir(listing);
}

void
pr_root_paths_add_aliases(GPtrArray *spellings, const char *real, const PrObserver *observer)
{
    static const char *const folders[] = {"/usr/local/sbin", "/usr/local/bin", "/usr/sbin",
                                          "/usr/bin",        "/sbin",          "/bin"};
    struct stat file;

    /* Only the names that are found are watched, and those that can come to lead here: an
     * alternative, or sbin when an upgrade merges it into bin. */
    pr_path_observe(observer, "/etc/alternatives", "*");
    pr_path_observe(observer, "/usr", "sbin");
    pr_path_observe(observer, "/usr/local", "sbin");
    for (guint i = 0; i < G_N_ELEMENTS(folders) && stat(real, &file) == 0; i++)
        add_aliases_in(spellings, folders[i], real, &file, observer);
}
