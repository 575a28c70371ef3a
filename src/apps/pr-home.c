/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-home.h"

#include "base/pr-error.h"
#include "pr-users.h"

#include <errno.h>
#include <sys/stat.h>

#define GROUP "home"

char *
pr_home_path(const char *directory, guint32 id, const char *name)
{
    return g_strdup_printf("%s/%u/%s", directory, id, name);
}

PrHome *
pr_home_copy(const PrHome *home)
{
    PrHome copy = {home->id,
                   home->uid,
                   g_strdup(home->user),
                   g_strdup(home->uuid),
                   g_strdup(home->policy),
                   g_strdup(home->app),
                   home->retired};

    return g_memdup2(&copy, sizeof(copy));
}

void
pr_home_free(PrHome *home)
{
    g_free(home->user);
    g_free(home->uuid);
    g_free(home->policy);
    g_free(home->app);
    g_free(home);
}

static PrHome *
read_home(const char *directory, guint32 id)
{
    g_autofree char *path = pr_home_path(directory, id, "about");
    g_autoptr(GKeyFile) file = g_key_file_new();
    PrHome *home = g_new0(PrHome, 1);

    g_key_file_load_from_file(file, path, G_KEY_FILE_NONE, NULL);
    home->id = id;
    home->uid = g_key_file_get_uint64(file, GROUP, "uid", NULL);
    home->user = g_key_file_get_string(file, GROUP, "user", NULL);
    home->uuid = g_key_file_get_string(file, GROUP, "uuid", NULL);
    home->policy = g_key_file_get_string(file, GROUP, "policy", NULL);
    home->app = g_key_file_get_string(file, GROUP, "app", NULL);
    home->retired = g_key_file_get_boolean(file, GROUP, "retired", NULL) || !home->user ||
                    !home->uuid || !home->app;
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

/* By the user's name too, since a deleted account's number goes to the next new one. */
const PrHome *
pr_home_find(const GPtrArray *homes, const PrHome *wanted)
{
    for (guint i = 0; i < homes->len; i++) {
        const PrHome *home = homes->pdata[i];

        if (!home->retired && home->uid == wanted->uid && g_str_equal(home->user, wanted->user) &&
            g_str_equal(home->uuid, wanted->uuid) && g_str_equal(home->app, wanted->app))
            return home;
    }
    return NULL;
}

gboolean
pr_home_save(const char *directory, const PrHome *home, GError **error)
{
    g_autofree char *path = pr_home_path(directory, home->id, "about");
    g_autoptr(GKeyFile) file = g_key_file_new();
    g_autofree char *text = NULL;

    g_key_file_set_uint64(file, GROUP, "uid", home->uid);
    g_key_file_set_string(file, GROUP, "user", home->user);
    g_key_file_set_string(file, GROUP, "uuid", home->uuid);
    g_key_file_set_string(file, GROUP, "policy", home->policy ? home->policy : "");
    g_key_file_set_string(file, GROUP, "app", home->app);
    g_key_file_set_boolean(file, GROUP, "retired", home->retired);
    text = g_key_file_to_data(file, NULL, NULL);
    return g_file_set_contents_full(
        path, text, -1, G_FILE_SET_CONTENTS_CONSISTENT | G_FILE_SET_CONTENTS_DURABLE, 0600, error);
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
    return pr_home_save(directory, home, error);
}
