/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys that no field shows. They are kept unless removed here. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-pages.h"

#define KEYS_SHOWN 50

typedef struct {
    PrDraft *draft;
    char *app;
    GtkWidget *list;
} OtherKeys;

static void
other_keys_free(gpointer data)
{
    g_free(((OtherKeys *)data)->app);
    g_free(data);
}

static void
remove_key(GtkWidget *row)
{
    PrDraft *draft = pr_widget_state(row);

    g_hash_table_remove(draft->data, pr_item_of(row)->id);
    pr_draft_changed(draft);
}

static PrItem *
item_new(PrDraft *draft, const char *key)
{
    g_autofree char *title = pr_text_printable(key);
    g_autofree char *value = pr_text_quote(g_hash_table_lookup(draft->data, key));
    g_autofree char *label = g_strdup_printf(_("Remove %s"), title);
    PrItem *item = pr_item_new(title, value);
    GtkWidget *button = pr_widget_edits(pr_icon_button_new("user-trash-symbolic", label), draft);

    pr_widget_attach(item->row, draft, NULL);
    pr_widget_follow(item->row, pr_box_append(item->line, button), "clicked", remove_key);
    return item;
}

static void
refresh(GtkWidget *section)
{
    OtherKeys *self = pr_widget_state(section);
    g_autoptr(GPtrArray) keys = pr_draft_other_keys(self->draft, self->app);
    GHashTable *update = pr_list_begin_update(self->list);

    for (guint i = 0; i < MIN(keys->len, KEYS_SHOWN); i++) {
        g_autofree char *normal = pr_key_normalize(keys->pdata[i]);
        PrItem *item = pr_list_keep(update, keys->pdata[i]);
        const char *message;
        PrLevel level = pr_draft_check_key(self->draft, normal, &message);

        if (!item)
            item = pr_list_add(self->list, keys->pdata[i], item_new(self->draft, keys->pdata[i]));
        pr_item_set_note(item, level, message);
    }
    pr_list_end_update(self->list, update);
    pr_widget_set_visible(section, keys->len > 0);
}

GtkWidget *
pr_other_keys_new(PrDraft *draft, const char *app)
{
    GtkWidget *section = pr_section_new(_("Other Keys"), NULL);
    OtherKeys *self = pr_widget_attach(section, g_new(OtherKeys, 1), other_keys_free);

    *self = (OtherKeys){draft, g_strdup(app), pr_box_append(section, pr_list_new())};
    refresh(section);
    pr_widget_follow(section, draft, "changed", refresh);
    return section;
}
