/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Edits of vpn.data that leave all else as it was written, faults included. They take
 * keys with dots, as pr_profile_get_data() gives them. */
#pragma once

#include "pr-policy.h"

#define PR_DEFAULT_SHELL "work"

/* `key` is in normal form, and finds any spelling. */
const char *pr_edit_get(GHashTable *data, const char *key);

/* NULL removes the key. */
void pr_edit_set(GHashTable *data, const char *key, const char *value);

void pr_edit_set_field(GHashTable *data, const char *name, const char *field, const char *value);

/* Appends to a list. Returns FALSE if it has the item already. */
gboolean pr_edit_add_item(GHashTable *data, const char *key, const char *item);

/* Returns whether it was there. */
gboolean pr_edit_remove_item(GHashTable *data, const char *key, const char *item);

/* Appends a grant, in the place of any that differs only by ending sooner. */
gboolean pr_edit_add_grant(GHashTable *data, const char *key, const PrGrant *grant);

void pr_edit_drop_ended(GHashTable *data);

/* Removes a grant from a list, or its ports from a grant with more. Returns whether it was there.
 * One without exceptions stands for those with any, too. */
gboolean pr_edit_remove_grant(GHashTable *data, const char *key, const PrGrant *grant);

/* Also from every `serve`, where a name of no app is a fault. */
void pr_edit_remove_app(GHashTable *data, const char *name);

/* These are about the apps that may use the local ports of the app `listener`. Adding one keeps all
 * that could. */
void pr_edit_add_local_client(GHashTable *data, const char *listener, const char *local_client);
gboolean pr_edit_is_local_client(const PrPolicy *policy, const char *listener,
                                 const char *local_client);

/* Returns whether it was named. The local client's app goes too, if that was all that it was for.
 */
gboolean pr_edit_remove_local_client(GHashTable *data, const char *listener,
                                     const char *local_client);

/* In every `serve`. */
void pr_edit_rename_local_client(GHashTable *data, const char *from, const char *to);

/* A name for a new app, from its file's, that the policy does not use yet. */
char *pr_edit_name_app(const PrPolicy *policy, const char *path);

/* What an app is to be recognised by. */
typedef struct {
    const char *key; /* “exe”, “flatpak”, “snap” or “unit” */
    char *value;
    char *twin;    /* a second item: a wrapper's binary, if the menu starts that; or NULL */
    char *real;    /* the file's path without symlinks; NULL unless it was found */
    GStrv aliases; /* other commands for that file, of a like name; or NULL */
    char *helper;  /* another package's program that it is known to need; or NULL */
    gboolean runs_anything; /* as an interpreter or a launcher does */
    gboolean is_appimage;
    const char *app_name; /* for a new app, or NULL to name it after the program; not owned */
} PrTarget;

void pr_target_free(PrTarget *target);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrTarget, pr_target_free)

/* The app that is this and nothing more: any other would grant more, or less, than was asked for.
 * Of several, the one with the lowest pr_app_rank(). */
const PrApp *pr_edit_find_program(const PrPolicy *policy, const PrTarget *target);

gboolean pr_edit_is_program(const PrApp *app, const PrTarget *target);

/* The same, but only one that the program is however it is started. */
const PrApp *pr_edit_find_local_client(const PrPolicy *policy, const PrTarget *target);

typedef enum {
    PR_PATH_OF_FILE, /* whoever named the file must not get to write a glob into a policy */
    PR_PATH_PATTERN, /* typed by whoever edits the policy */
} PrPathKind;

/* Whether `exe` can hold it as one item that means what it says. */
gboolean pr_edit_check_path(const char *path, PrPathKind kind, GError **error);

/* Returns the name of the program's app, after adding one if there is none. A new one has
 * children=trusted, unless it runs anything or is an AppImage. */
char *pr_edit_add_program(GHashTable *data, const PrTarget *target, PrPathKind kind,
                          GError **error);

char *pr_edit_add_new_program(GHashTable *data, const PrTarget *target, PrPathKind kind,
                              GError **error);

/* The name of a work shell for what cannot be granted as a file: “work”, unless another kind of app
 * has that. The policy may not have it yet. */
char *pr_edit_name_default_shell(const PrPolicy *policy);

char *pr_app_key(const char *name, const char *field);
