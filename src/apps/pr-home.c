/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-home.h"

#include "base/pr-error.h"
#include "pr-process.h"
#include "pr-users.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define GROUP "home"

/* An `about` with this mode is retired, whatever it says. To change a mode takes no space. */
#define RETIRED_MODE 0400

static const struct {
    const char *key;
    gsize offset;
} texts[] = {
    {"user", offsetof(PrHome, user)},
    {"uuid", offsetof(PrHome, uuid)},
    {"policy", offsetof(PrHome, policy)},
    {"app", offsetof(PrHome, app)},
    {"account-key", offsetof(PrHome, account_key)},
    {"account-birth", offsetof(PrHome, account_birth)},
};

#define TEXT(home, index) G_STRUCT_MEMBER(char *, home, texts[index].offset)

char *
pr_home_path(const char *directory, guint32 id, const char *name)
{
    return g_strdup_printf("%s/%u/%s", directory, id, name);
}

static GPtrArray *
copy_strings(const GPtrArray *strings)
{
    GPtrArray *copy = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; strings && i < strings->len; i++)
        g_ptr_array_add(copy, g_strdup(strings->pdata[i]));
    return copy;
}

PrHome *
pr_home_copy(const PrHome *home)
{
    PrHome *copy = g_memdup2(home, sizeof(*home));

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        TEXT(copy, i) = g_strdup(TEXT(copy, i));
    copy->programs = copy_strings(home->programs);
    copy->siblings = copy_strings(home->siblings);
    return copy;
}

void
pr_home_free(PrHome *home)
{
    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        g_free(TEXT(home, i));
    g_ptr_array_unref(home->programs);
    g_ptr_array_unref(home->siblings);
    g_free(home);
}

static void
read_list(GKeyFile *file, const char *key, GPtrArray *strings)
{
    g_auto(GStrv) items = g_key_file_get_string_list(file, GROUP, key, NULL, NULL);

    for (char **item = items; item && *item; item++)
        g_ptr_array_add(strings, g_strdup(*item));
}

static PrHome *
read_home(const char *directory, guint32 id)
{
    g_autofree char *path = pr_home_path(directory, id, "about");
    g_autoptr(GKeyFile) file = g_key_file_new();
    PrHome *home = pr_home_copy(&(PrHome){.id = id});
    struct stat status;

    g_key_file_load_from_file(file, path, G_KEY_FILE_NONE, NULL);
    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        TEXT(home, i) = g_key_file_get_string(file, GROUP, texts[i].key, NULL);
    home->uid = g_key_file_get_uint64(file, GROUP, "uid", NULL);
    home->former_account = g_key_file_get_boolean(file, GROUP, "former-account", NULL);
    home->retired = g_key_file_get_boolean(file, GROUP, "retired", NULL);
    home->retired_at = g_key_file_get_int64(file, GROUP, "retired-at", NULL);
    if (!home->user || !home->uuid || !home->app) {
        home->retired = TRUE;
        return home;
    }
    if (stat(path, &status) == 0 && (status.st_mode & ACCESSPERMS) == RETIRED_MODE) {
        home->retired = TRUE;
        home->retired_at = status.st_ctime * G_USEC_PER_SEC;
    }
    read_list(file, "programs", home->programs);
    read_list(file, "siblings", home->siblings);
    return home;
}

static int
compare_ids(gconstpointer first, gconstpointer second)
{
    return (int)((*(PrHome *const *)first)->id - (*(PrHome *const *)second)->id);
}

GPtrArray *
pr_home_list(const char *directory)
{
    GPtrArray *homes = g_ptr_array_new_with_free_func((GDestroyNotify)pr_home_free);
    g_autoptr(GDir) dir = g_dir_open(directory, 0, NULL);
    const char *name;
    guint64 id;

    while (dir && (name = g_dir_read_name(dir))) {
        if (g_ascii_string_to_unsigned(name, 10, PR_FIRST_HOME_ID,
                                       PR_FIRST_HOME_ID + PR_MAX_HOMES - 1, &id, NULL))
            g_ptr_array_add(homes, read_home(directory, id));
    }
    g_ptr_array_sort(homes, compare_ids);
    return homes;
}

int
pr_home_lock(const char *directory)
{
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    flock(fd, LOCK_EX);
    return fd;
}

gboolean
pr_home_is_current(const PrHome *home)
{
    return !home->retired && !home->former_account;
}

gboolean
pr_home_is_in_use(guint32 id)
{
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    const char *name;

    while (processes && (name = g_dir_read_name(processes))) {
        if (g_ascii_isdigit(*name) && pr_process_uid(strtoul(name, NULL, 10)) == id)
            return TRUE;
    }
    return FALSE;
}

static void
write_list(GKeyFile *file, const char *key, const GPtrArray *strings)
{
    if (strings->len)
        g_key_file_set_string_list(file, GROUP, key, (const char **)strings->pdata, strings->len);
}

char *
pr_home_to_text(const PrHome *home)
{
    g_autoptr(GKeyFile) file = g_key_file_new();

    g_key_file_set_uint64(file, GROUP, "uid", home->uid);
    for (guint i = 0; i < G_N_ELEMENTS(texts); i++) {
        if (TEXT(home, i))
            g_key_file_set_string(file, GROUP, texts[i].key, TEXT(home, i));
    }
    g_key_file_set_boolean(file, GROUP, "former-account", home->former_account);
    g_key_file_set_boolean(file, GROUP, "retired", home->retired);
    g_key_file_set_int64(file, GROUP, "retired-at", home->retired_at);
    write_list(file, "programs", home->programs);
    write_list(file, "siblings", home->siblings);
    return g_key_file_to_data(file, NULL, NULL);
}

gboolean
pr_home_save(const char *directory, const PrHome *home, GError **error)
{
    g_autofree char *path = pr_home_path(directory, home->id, "about");
    g_autofree char *text = pr_home_to_text(home);
    gboolean saved = g_file_set_contents_full(
        path, text, -1, G_FILE_SET_CONTENTS_CONSISTENT | G_FILE_SET_CONTENTS_DURABLE, 0600, error);

    /* A newer GLib gives the new file the old one's mode. */
    if (saved || home->retired)
        chmod(path, saved ? 0600 : RETIRED_MODE);
    return saved;
}

gboolean
pr_home_create(const char *directory, const GPtrArray *homes, PrHome *home, GError **error)
{
    g_autofree char *folder = NULL;

    home->id =
        homes->len ? ((const PrHome *)homes->pdata[homes->len - 1])->id + 1 : PR_FIRST_HOME_ID;
    while (home->id < PR_FIRST_HOME_ID + PR_MAX_HOMES && pr_users_have_id(home->id))
        home->id++;
    if (home->id >= PR_FIRST_HOME_ID + PR_MAX_HOMES)
        return pr_fail(error, PR_ERROR_FAILED,
                       _("all %d user ids for isolated apps have been used"), PR_MAX_HOMES);
    folder = pr_home_path(directory, home->id, "");
    if (g_mkdir_with_parents(directory, 0755) != 0 || mkdir(folder, 0700) != 0)
        return pr_fail_errno(error, errno, _("cannot create %s"), folder);
    if (pr_home_save(directory, home, error))
        return TRUE;
    /* Or each try on a full disk would use up an id. */
    rmdir(folder);
    return FALSE;
}
