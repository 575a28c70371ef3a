/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-package-files.h"

#include "base/pr-job.h"

#include <string.h>

#define DPKG_LISTS "/var/lib/dpkg/info"
#define RPM "/usr/bin/rpm"

/* A package's files are in place before its database says so. */
#define INSTALLATION_SECONDS 600

static gboolean
is_new(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 &&
           g_get_real_time() / G_USEC_PER_SEC - status.st_ctime < INSTALLATION_SECONDS;
}

/* dpkg may know a file by its name from before /usr was merged. */
static gboolean
has_line(const char *list, const char *path)
{
    g_autofree char *line = g_strconcat("\n", path, "\n", NULL);
    g_autofree char *unmerged = g_str_has_prefix(path, "/usr/") ? g_strdup(path + 4) : NULL;
    g_autofree char *other = unmerged ? g_strconcat("\n", unmerged, "\n", NULL) : NULL;
    struct stat one, two;

    return strstr(list, line) ||
           (other && strstr(list, other) && stat(path, &one) == 0 && stat(unmerged, &two) == 0 &&
            one.st_dev == two.st_dev && one.st_ino == two.st_ino);
}

/* Reads the lists, as dpkg-query takes twenty times as long to load its whole database. */
static void
ask_dpkg(PrPackageFiles *files, const char *path, const char *folder, const PrObserver *observer)
{
    g_autoptr(GDir) lists = g_dir_open(DPKG_LISTS, 0, NULL);
    const char *name;

    while (lists && (name = g_dir_read_name(lists))) {
        g_autofree char *file = g_build_filename(DPKG_LISTS, name, NULL);
        g_autofree char *list = NULL;

        pr_job_note_progress();
        if (!g_str_has_suffix(name, ".list") || !g_file_get_contents(file, &list, NULL, NULL))
            continue;
        if (files->paths || !has_line(list, path)) {
            files->shares_folder |= folder && has_line(list, folder);
            continue;
        }
        /* Again, as it may have been replaced before it was watched. */
        pr_path_observe(observer, DPKG_LISTS, name);
        g_clear_pointer(&list, g_free);
        if (g_file_get_contents(file, &list, NULL, NULL))
            files->paths = g_strsplit(list, "\n", -1);
    }
}

/* NULL if no package has that path. */
static char *
query_rpm(const char *database, const char *format, const char *path)
{
    const char *argv[] = {RPM, "--dbpath", database, "-qf", "--queryformat", format, path, NULL};
    g_autofree char *output = NULL;
    int status;

    pr_job_note_progress();
    if (!g_spawn_sync(NULL, (char **)argv, (char *[]){NULL}, G_SPAWN_STDERR_TO_DEV_NULL, NULL, NULL,
                      &output, NULL, &status, NULL) ||
        status != 0)
        return NULL;
    return g_steal_pointer(&output);
}

static const char *
find_rpm_database(void)
{
    static const char *const folders[] = {"/usr/lib/sysimage/rpm", "/var/lib/rpm"};

    for (guint i = 0; i < G_N_ELEMENTS(folders); i++) {
        g_autoptr(GDir) folder = g_dir_open(folders[i], 0, NULL);

        if (folder && g_dir_read_name(folder))
            return folders[i];
    }
    return NULL;
}

static void
ask_rpm(PrPackageFiles *files, const char *database, const char *path, const char *folder)
{
    g_autofree char *list = query_rpm(database, "[%{FILENAMES}\\n]", path);
    g_autofree char *owners = folder ? query_rpm(database, "%{NAME}\\n", folder) : NULL;
    g_autofree char *owner = list && owners ? query_rpm(database, "%{NAME}\\n", path) : NULL;

    files->shares_folder |= owners && g_strcmp0(owners, owner) != 0;
    if (list)
        files->paths = g_strsplit(list, "\n", -1);
}

PrPackageFiles
pr_package_files_find(const char *path, const char *folder, const PrObserver *observer)
{
    const char *database = find_rpm_database();
    PrPackageFiles files = {NULL, FALSE};

    ask_dpkg(&files, path, folder, observer);
    if (!files.paths && is_new(path)) {
        pr_path_observe(observer, DPKG_LISTS, "*.list");
        files.shares_folder = FALSE;
        ask_dpkg(&files, path, folder, observer);
    }
    if (!files.paths && database) {
        /* rpm keeps its database open, and closes this file at the end of a transaction. */
        g_autofree char *lock = g_build_filename(database, ".rpm.lock", NULL);

        if (is_new(path))
            pr_path_observe(observer, lock, NULL);
        ask_rpm(&files, database, path, folder);
    }
    if (!files.paths)
        files.paths = g_new0(char *, 1);
    return files;
}
