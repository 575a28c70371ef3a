/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The switch that ties an app to the digests of its files. */
#include "base/pr-error.h"
#include "pr-describe.h"
#include "pr-inspect.h"
#include "pr-pages.h"

typedef struct {
    PrDraft *draft;
    char *app;
    GtkSwitch *toggle;
    gboolean showing;
} PinRow;

static void
pin_row_free(gpointer data)
{
    g_free(((PinRow *)data)->app);
    g_free(data);
}

static void
refresh(GtkWidget *row)
{
    PinRow *self = pr_widget_state(row);
    g_autofree char *key = pr_app_key(self->app, "sha256");
    gboolean hashing = g_hash_table_contains(self->draft->pinning, self->app);
    const char *message;
    PrLevel level = pr_draft_check_key(self->draft, key, &message);
    g_autofree char *reason = pr_describe_problem(key, message);

    self->showing = TRUE;
    gtk_switch_set_active(self->toggle, hashing || *pr_draft_get(self->draft, key));
    self->showing = FALSE;
    pr_label_set(pr_item_of(row)->subtitle,
                 hashing ? _("Computing the digest…")
                         : _("After an update it has no access until you allow the new version"));
    pr_item_set_note(pr_item_of(row), level, reason);
}

static void
store(GtkWidget *row)
{
    PinRow *self = pr_widget_state(row);

    if (!self->showing)
        (gtk_switch_get_active(self->toggle) ? pr_inspect_pin : pr_inspect_unpin)(self->draft,
                                                                                  self->app);
}

PrItem *
pr_pin_row_new(PrDraft *draft, const char *app)
{
    PrItem *item = pr_item_new(_("Only This Exact Version"), NULL);
    PinRow *self = pr_widget_attach(item->row, g_new0(PinRow, 1), pin_row_free);

    self->draft = draft;
    self->app = g_strdup(app);
    self->toggle = GTK_SWITCH(pr_item_add_control(item, pr_widget_edits(gtk_switch_new(), draft)));
    refresh(item->row);
    pr_widget_follow(item->row, draft, "changed", refresh);
    pr_widget_follow(item->row, self->toggle, "notify::active", store);
    return item;
}
