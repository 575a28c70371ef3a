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
    char *account_key;       /* a digest of it, or NULL; see pr-account.h */
    char *account_birth;     /* or NULL */
    gboolean former_account; /* another account has its user's number now */
    gboolean retired;        /* its app has gone */
    gint64 retired_at;
    GPtrArray *programs; /* each `exe` that its app has had */
    GPtrArray *siblings; /* the other apps with those, none of which is this one renamed */
} PrHome;

/* PrHome, by id. One whose `about` cannot be read counts as retired. */
GPtrArray *pr_home_list(const char *directory);

/* Keeps others from changing any `about` until the result is closed. It can block. */
int pr_home_lock(const char *directory);

/* Whether it is neither retired nor a former account's. */
gboolean pr_home_is_current(const PrHome *home);

/* Whether a process has its id. */
gboolean pr_home_is_in_use(guint32 id);

/* The text of `about`. */
char *pr_home_to_text(const PrHome *home);

/* Gives `home` the first free id after those of `homes`. */
gboolean pr_home_create(const char *directory, const GPtrArray *homes, PrHome *home,
                        GError **error);

/* A retirement is noted even on a full disk, though this then fails. */
gboolean pr_home_save(const char *directory, const PrHome *home, GError **error);

/* Of `about` or `home`. */
char *pr_home_path(const char *directory, guint32 id, const char *name);

PrHome *pr_home_copy(const PrHome *home);
void pr_home_free(PrHome *home);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrHome, pr_home_free)
