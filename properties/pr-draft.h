/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The vpn.data being edited. Only what is set changes: the rest stays as it was written. Emits
 * “changed” after each edit, and when a check in the background ends. */
#pragma once

#include "policy/pr-edit.h"

#include <gio/gio.h>

typedef enum {
    PR_LEVEL_NONE,
    PR_LEVEL_WARNING,
    PR_LEVEL_ERROR /* so the draft cannot be saved */
} PrLevel;

G_DECLARE_FINAL_TYPE(PrDraft, pr_draft, PR, DRAFT, GObject)

struct _PrDraft {
    GObject parent;
    GHashTable *data;
    PrPolicy *policy;    /* of `data` */
    GHashTable *pinning; /* names of the apps whose files are being hashed */
    GHashTable *scripts; /* paths that were added here, and that load their user's code */
    GPtrArray *findings; /* PrProblem: what this machine says of the app last inspected */
    char *read_only;     /* why nothing may be edited, or NULL */
    gboolean edited;
    gboolean unanswered; /* the tab has asked whether `guard` is meant */
    gboolean is_private; /* the profile is, so the daemon would ignore its changes */
};

PrDraft *pr_draft_new(GHashTable *data);

/* Call after changing a field directly. */
void pr_draft_changed(PrDraft *draft);

/* "" stands for a missing key. */
const char *pr_draft_get(PrDraft *draft, const char *key);
void pr_draft_set(PrDraft *draft, const char *key, const char *value);

/* Locks every control of the tab, which shows `reason`, a sentence. NULL unlocks them. */
void pr_draft_set_read_only(PrDraft *draft, const char *reason);
void pr_draft_set_private(PrDraft *draft, gboolean is_private);
void pr_draft_set_unanswered(PrDraft *draft, gboolean unanswered);

/* What is wrong with a key. `message` may be NULL. */
PrLevel pr_draft_check_key(PrDraft *draft, const char *key, const char **message);
PrLevel pr_draft_rate(PrDraft *draft, const PrProblem *problem);
gboolean pr_draft_can_save(PrDraft *draft, GError **error);

/* Of an app, or with NULL of the policy itself: the fault to show first, or NULL; and the keys, as
 * written, that no field of the editor shows. */
const PrProblem *pr_draft_worst_problem(PrDraft *draft, const char *app);
GPtrArray *pr_draft_other_keys(PrDraft *draft, const char *app);

/* Returns the name of that app, after adding it if there is none. A new browser is isolated. */
char *pr_draft_add_program(PrDraft *draft, const PrTarget *target, GError **error);

gboolean pr_draft_rename_app(PrDraft *draft, const char *from, const char *to, GError **error);
void pr_draft_remove_app(PrDraft *draft, const char *name);
