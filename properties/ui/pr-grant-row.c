/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-grant-row.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "policy/pr-except.h"
#include "pr-grant-parts.h"

static void
grant_row_free(gpointer data)
{
    g_free(((PrGrantRow *)data)->text);
    g_free(((PrGrantRow *)data)->until);
    g_free(data);
}

static const char *
get_destination(const PrGrantRow *self)
{
    const char *text = pr_entry_get(pr_combo_entry(self->destination));

    return g_str_equal(text, _("Entire VPN")) ? "vpn" : text;
}

/* Sets `exceptions`, if given, to those that the text has, or to NULL. */
static char *
without_exceptions(const char *text, char **exceptions)
{
    g_auto(GStrv) words = pr_text_words(text);
    g_autofree char *taken = pr_except_take(words);

    if (exceptions)
        *exceptions = g_steal_pointer(&taken);
    return g_strjoinv(" ", words);
}

static void
validate(PrGrantRow *self)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrGrant) grant = pr_grant_parse(self->text, &error);
    g_autoptr(PrGrant) where = pr_grant_parse(get_destination(self), NULL);
    g_autofree char *plain = without_exceptions(self->text, NULL);
    g_autoptr(PrGrant) rest = pr_grant_parse(plain, NULL);
    PrLevel level = grant ? PR_LEVEL_NONE : PR_LEVEL_ERROR;
    g_autofree char *left = grant && grant->until ? pr_end_describe(grant->until) : NULL;
    const char *reason = error ? error->message : left;

    if (error && !*get_destination(self))
        reason = _("Choose a network, or type an address or host name.");
    pr_widget_mark(pr_combo_entry(self->destination), where ? PR_LEVEL_NONE : level, reason);
    pr_widget_mark(self->ports, where && !rest ? level : PR_LEVEL_NONE, reason);
    pr_widget_mark(self->except, rest ? level : PR_LEVEL_NONE, reason);
    pr_item_set_note(self->item, level, reason);
}

static void
store(GtkWidget *row)
{
    PrGrantRow *self = pr_widget_state(row);
    const char *protocol = gtk_combo_box_get_active_id(GTK_COMBO_BOX(self->protocol));
    g_autofree char *except = pr_text_trim(pr_entry_get(self->except));
    g_autofree char *ports =
        g_strconcat(pr_entry_get(self->ports), *except ? " except " : "", except, NULL);

    g_free(self->text);
    self->text = pr_grant_parts_join(get_destination(self), protocol, ports, self->until);
    validate(self);
}

static GtkWidget *
destination_new(const char *text)
{
    GtkWidget *combo = pr_combo_new(TRUE);
    GtkWidget *entry = pr_combo_entry(combo);

    pr_entry_set(entry, g_ascii_strcasecmp(text, "vpn") == 0 ? _("Entire VPN") : text);
    pr_entry_set_width(entry, 14);
    gtk_entry_set_placeholder_text(GTK_ENTRY(entry), _("Destination"));
    pr_widget_set_label(entry, _("Destination"));
    pr_widget_set_label(combo, _("Known networks"));
    gtk_widget_set_hexpand(combo, TRUE);
    return combo;
}

static GtkWidget *
protocol_new(const char *protocol)
{
    GtkComboBoxText *combo = GTK_COMBO_BOX_TEXT(pr_combo_new(FALSE));

    gtk_combo_box_text_append(combo, "any", _("Any protocol"));
    gtk_combo_box_text_append(combo, "tcp", "TCP");
    gtk_combo_box_text_append(combo, "udp", "UDP");
    gtk_combo_box_text_append(combo, "icmp", "ICMP");
    gtk_combo_box_set_active_id(GTK_COMBO_BOX(combo), protocol);
    pr_widget_set_label(GTK_WIDGET(combo), _("Protocol"));
    return GTK_WIDGET(combo);
}

static GtkWidget *
ports_new(const char *text)
{
    GtkWidget *entry = gtk_entry_new();

    pr_entry_set(entry, text);
    pr_entry_set_width(entry, 8);
    gtk_entry_set_placeholder_text(GTK_ENTRY(entry), _("All ports"));
    gtk_widget_set_tooltip_text(entry, _("For example: 443 8000-8099 ssh"));
    pr_widget_set_label(entry, _("Ports"));
    return entry;
}

static GtkWidget *
except_new(const char *text)
{
    GtkWidget *entry = gtk_entry_new();

    pr_entry_set(entry, text ? text : "");
    pr_entry_set_width(entry, 9);
    gtk_entry_set_placeholder_text(GTK_ENTRY(entry), _("No address"));
    gtk_widget_set_tooltip_text(entry,
                                _("Addresses that this row leaves out, such as: 10.0.0.6 @prod"));
    pr_widget_set_label(entry, _("Except"));
    return entry;
}

PrGrantRow *
pr_grant_row_new(const char *text, void (*edited)(GtkWidget *owner), GtkWidget *owner)
{
    PrItem *item = pr_item_new(NULL, NULL);
    PrGrantRow *self = pr_widget_attach(item->row, g_new0(PrGrantRow, 1), grant_row_free);
    g_autofree char *except = NULL;
    g_autofree char *plain = without_exceptions(text, &except);
    g_auto(PrGrantParts) parts = pr_grant_parts_split(plain);
    GtkWidget *fields[4];

    pr_widget_set_visible(gtk_widget_get_parent(item->title), FALSE);
    gtk_box_set_spacing(GTK_BOX(item->line), 6);
    self->item = item;
    self->text = g_strdup(text);
    self->until = g_strdup(parts.until);
    self->destination = pr_box_append(item->line, destination_new(parts.destination));
    fields[0] = pr_combo_entry(self->destination);
    fields[1] = self->protocol = pr_box_append(item->line, protocol_new(parts.protocol));
    fields[2] = self->ports = pr_box_append(item->line, ports_new(parts.ports));
    /* Without the word, a filled field would read as one more destination. */
    pr_box_append(item->line, gtk_label_new(_("except")));
    fields[3] = self->except = pr_box_append(item->line, except_new(except));
    self->remove = pr_box_append(
        item->line, pr_icon_button_new("user-trash-symbolic", _("Remove Destination")));
    validate(self);
    for (guint i = 0; i < G_N_ELEMENTS(fields); i++) {
        pr_widget_follow(item->row, fields[i], "changed", store);
        pr_widget_follow(owner, fields[i], "changed", edited);
    }
    return self;
}

void
pr_grant_row_offer(PrGrantRow *row, const GPtrArray *routes)
{
    GtkComboBoxText *combo = GTK_COMBO_BOX_TEXT(row->destination);

    gtk_combo_box_text_remove_all(combo);
    gtk_combo_box_text_append_text(combo, _("Entire VPN"));
    for (guint i = 0; i < routes->len; i++)
        gtk_combo_box_text_append_text(combo, routes->pdata[i]);
}
