/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Isolated apps' homes on disk. Each has a folder named after its user id, with the file `about`
 * and, from the first start, the folder `home`. `about` stays for good, so no id is used twice. */
#pragma once

#include <glib.h>

/* Above those that systemd, SSSD and useradd give out. */
#define PR_FIRST_HOME_ID 0x7e000000U
#define PR_MAX_HOMES 16384

typedef struct {
    guint32 id;
    guint32 uid; /* of the user whose it is */
    char *user;
    char *uuid; /* of the policy */
    char *policy;
    char *app;
    gboolean retired; /* its app has gone, and it is never used again */
} PrHome;

/* PrHome, by id. One whose `about` cannot be read counts as retired. */
GPtrArray *pr_home_list(const char *directory);

/* The one in use for this user and app, or NULL. */
const PrHome *pr_home_find(const GPtrArray *homes, const PrHome *wanted);

/* Gives `home` the first free id after those of `homes`. */
gboolean pr_home_create(const char *directory, const GPtrArray *homes, PrHome *home,
                        GError **error);
gboolean pr_home_save(const char *directory, const PrHome *home, GError **error);

/* Of `about` or `home`. */
char *pr_home_path(const char *directory, guint32 id, const char *name);

PrHome *pr_home_copy(const PrHome *home);
void pr_home_free(PrHome *home);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrHome, pr_home_free)
