/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An operand that names an app of a policy, or the program for a new one. */
#pragma once

#include "policy/pr-edit.h"
#include "pr-document.h"

/* By its name, or by its program if only one app has that. */
const PrApp *pr_app_operand_find(const PrPolicy *policy, const char *text, GError **error);

/* What the user has said of a new app. */
typedef struct {
    gboolean confined; /* to a unit or an isolated start, which keep others from steering it */
    gboolean plugins;
    gboolean pin;
    gboolean as_local_client; /* an app with conditions on its start will not do */
    const char *name;         /* of the app, or NULL */
    char **digests;           /* in place of those of its files, which need not be here; or NULL */
    gboolean only_routed;     /* it is to get route=vpn, for which any program will do */
} PrNewApp;

/* Returns the app's name, after adding it if it is new, and pinning it if need be. */
char *pr_app_operand_add(PrDocument *document, const char *text, const PrNewApp *wish,
                         GError **error);

/* The same for a work shell. */
char *pr_app_operand_add_shell(PrDocument *document, const char *text, GError **error);

/* What `helpers` must say for a command, path, glob or folder. */
char *pr_app_operand_helper(const PrDocument *document, const char *text, GError **error);

/* Saves the document, unless the app would get nothing; and sees that the daemon agrees. */
gboolean pr_app_operand_save(PrDocument *document, const char *name, GError **error);

/* The same for an app whose file need not be on this machine, or not yet in the pinned version. */
gboolean pr_app_operand_save_absent(PrDocument *document, const char *name, GError **error);
