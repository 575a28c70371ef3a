/* SPDX-License-Identifier: GPL-2.0-or-later */
/* This user's recent denials, each with a button that fills in its grant. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-denials.h"
#include "pr-describe.h"
#include "pr-inspect.h"
#include "pr-pages.h"
#include "pr-reason-text.h"

#define SHOWN_AT_FIRST 5

typedef struct {
    PrTab *tab;
    GtkWidget *list;
    PrItem *empty;
    PrItem *more;
    guint limit;
} BlockedList;

typedef struct {
    PrTab *tab;
    PrDenial *denial;
    GtkWidget *allow;
    GtkWidget *allowed;
} BlockedRow;

static void
blocked_row_free(gpointer data)
{
    pr_denial_unref(((BlockedRow *)data)->denial);
    g_free(data);
}

static void
allow(GtkWidget *row)
{
    BlockedRow *self = pr_widget_state(row);
    PrTab *tab = self->tab;
    g_autoptr(GError) error = NULL;
    g_autofree char *app =
        pr_denial_allow(self->denial, tab->draft, pr_live_text(tab->live, "name"), &error);

    if (app && self->denial->needs_pin && !pr_denial_is_of_app(self->denial))
        pr_inspect_pin(tab->draft, app);
    /* Its page shows what was granted, and any warning about the program. */
    if (app)
        pr_app_page_open(tab, app);
    else
        pr_item_set_note(pr_item_of(row), PR_LEVEL_ERROR, error->message);
}

/* Why there is no Allow button, or NULL if there is one. */
static char *
explain_no_button(const PrDenial *denial)
{
    gboolean is_new = !pr_denial_is_of_app(denial);

    if (is_new && denial->target->runs_anything)
        return g_strdup(_("It can run anything, so grant the script or program that starts it."));
    if (!pr_denial_is_curable(denial))
        return g_strdup(pr_reason_text(denial->reason));
    if (denial->cannot_pin ? is_new : denial->needs_pin && pr_denial_is_of_helper(denial))
        return g_strdup(_("A user can change it, and a digest would not help. Install it where "
                          "only root can write."));
    return NULL;
}

static PrItem *
item_new(PrTab *tab, PrDenial *denial)
{
    PrItem *item = pr_item_new(NULL, NULL);
    BlockedRow *self = pr_widget_attach(item->row, g_new0(BlockedRow, 1), blocked_row_free);
    g_autofree char *path = pr_text_printable(denial->exe);
    g_autofree char *why = explain_no_button(denial);

    self->tab = tab;
    self->denial = g_rc_box_acquire(denial);
    self->allow = pr_box_append(item->line, pr_widget_edits(pr_button_new(_("Allow")), tab->draft));
    self->allowed = pr_box_append(item->line, gtk_label_new(_("Allowed")));
    pr_widget_set_class(self->allowed, "dim-label", TRUE);
    gtk_widget_set_tooltip_text(item->title, path);
    pr_item_set_note(item, PR_LEVEL_WARNING, why);
    pr_widget_follow(item->row, self->allow, "clicked", allow);
    return item;
}

static char *
describe_denial(const PrDenial *denial, const char *target)
{
    g_autofree char *time = g_date_time_format(denial->time, "%R");
    g_autofree char *host = pr_text_printable(denial->host);
    g_autofree char *app = pr_text_printable(denial->app);
    GString *text = g_string_new(NULL);

    g_string_printf(text, denial->inbound ? _("from %s") : "%s", target);
    if (pr_denial_is_of_port(denial) || pr_denial_is_of_helper(denial)) {
        g_string_append(text, " · ");
        g_string_append_printf(
            text, pr_denial_is_of_port(denial) ? _("a port of %s") : _("started by %s"), app);
    }
    if (*host)
        g_string_append_printf(text, " · %s", host);
    g_string_append_printf(text, " · %s", time);
    if (denial->count > 1)
        g_string_append_printf(text, " · %" G_GINT64_FORMAT "×", denial->count);
    if (denial->observed)
        g_string_append_printf(text, " · %s", _("only observed"));
    return g_string_free(text, FALSE);
}

static void
show_denial(PrItem *item)
{
    const BlockedRow *self = pr_widget_state(item->row);
    const PrDenial *denial = self->denial;
    PrLive *live = self->tab->live;
    const PrLauncher *launcher = pr_launchers_find(pr_live_launchers(live), denial->exe);
    /* The whole path, since any program can take a trusted one's file name. */
    g_autofree char *title = pr_text_printable(launcher ? launcher->name : denial->exe);
    g_autofree char *target = pr_describe_grant(denial->grant);
    g_autofree char *subtitle = describe_denial(denial, target);
    /* Translators: a program, then an address and port. For screen readers. */
    g_autofree char *label = g_strdup_printf(_("Allow %s: %s"), title, target);
    g_autofree char *why = explain_no_button(denial);
    gboolean granted = pr_denial_is_granted(denial, self->tab->draft, pr_live_text(live, "name"));

    pr_item_set_text(item, title, subtitle);
    pr_item_set_app_icon(item, launcher ? launcher->icon : NULL);
    pr_widget_set_label(self->allow, label);
    pr_widget_set_visible(self->allow, !why && !granted);
    pr_widget_set_visible(self->allowed, !why && granted);
}

/* A row never moves when its denial repeats: the button would slip from under the pointer. */
static void
show_denials(BlockedList *self, const GPtrArray *denials)
{
    GHashTable *update = pr_list_begin_update(self->list);

    for (guint i = denials->len - MIN(denials->len, self->limit); i < denials->len; i++) {
        PrDenial *denial = denials->pdata[i];
        g_autofree char *id = g_strdup_printf("%p %s", (void *)denial, denial->reason);
        PrItem *item = pr_list_keep(update, id);

        if (!item) {
            item = pr_list_add(self->list, id, item_new(self->tab, denial));
            pr_box_move(self->list, item->row, 0);
        }
        show_denial(item);
    }
    pr_list_end_update(self->list, update);
    pr_widget_set_visible(self->empty->row, !denials->len);
    pr_widget_set_visible(self->more->row, denials->len > self->limit);
}

static void
refresh(GtkWidget *section)
{
    BlockedList *self = pr_widget_state(section);
    PrLive *live = self->tab->live;
    const char *policy = pr_live_text(live, "name");
    const GPtrArray *all = pr_live_denials(live);
    g_autoptr(GPtrArray) denials = g_ptr_array_new();

    /* A grant here would not lift what another policy denies, or bring a VPN up. */
    for (guint i = 0; policy && i < all->len; i++) {
        const PrDenial *denial = all->pdata[i];

        if (g_str_equal(denial->reason, "vpn-down"))
            continue;
        if (!*denial->policy || g_str_equal(denial->policy, policy) ||
            pr_live_is_internal(live, &denial->peer))
            g_ptr_array_add(denials, all->pdata[i]);
    }
    show_denials(self, denials);
    pr_widget_set_visible(section, policy != NULL);
}

static void
show_more(GtkWidget *section)
{
    BlockedList *self = pr_widget_state(section);

    pr_list_end_update(self->list, pr_list_begin_update(self->list));
    self->limit = PR_MAX_DENIALS;
    refresh(section);
    gtk_widget_child_focus(self->list, GTK_DIR_TAB_FORWARD);
}

GtkWidget *
pr_blocked_list_new(PrTab *tab)
{
    GtkWidget *section = pr_section_new(_("Recently Blocked"), NULL);
    BlockedList *self = pr_widget_attach(section, g_new0(BlockedList, 1), g_free);

    self->tab = tab;
    self->limit = SHOWN_AT_FIRST;
    self->list = pr_box_append(section, pr_list_new());
    self->empty =
        pr_list_add(self->list, NULL,
                    pr_item_new(NULL, _("None of your programs was blocked in the last day.")));
    self->more =
        pr_list_add(self->list, NULL, pr_item_new_link(_("Show Earlier"), "pan-down-symbolic"));
    refresh(section);
    pr_widget_follow(section, self->more->row, "clicked", show_more);
    pr_widget_follow(section, tab->draft, "changed", refresh);
    pr_widget_follow(section, tab->live, "status", refresh);
    pr_widget_follow(section, tab->live, "denials", refresh);
    pr_widget_follow(section, tab->live, "launchers", refresh);
    return section;
}
