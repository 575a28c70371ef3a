/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fields.h"

#include "base/pr-text.h"
#include "pr-describe.h"

#define ENTRY_CHARACTERS 26

typedef struct {
    PrDraft *draft;
    char *key;
    GtkWidget *control;
    const char *word; /* a switch's: the value that is not the default, or else its item */
    gboolean usual;   /* how it stands without that word */
    gboolean is_item;
    GPtrArray *meanings; /* a choice's */
    gboolean showing;    /* so the control's signal is not the user's edit */
} Field;

static void
field_free(gpointer data)
{
    Field *field = data;

    g_free(field->key);
    g_ptr_array_unref(field->meanings);
    g_free(field);
}

static const char *
normal_value(const Field *field)
{
    const char *value = g_hash_table_lookup(field->draft->policy->normal, field->key);

    return value ? value : "";
}

static gboolean
has_word(const Field *field)
{
    g_auto(GStrv) items = pr_text_items(normal_value(field));

    return g_strv_contains((const char *const *)items, field->word);
}

static void
show_choice(const Field *field, PrItem *item, gboolean faulty)
{
    GtkComboBox *combo = GTK_COMBO_BOX(field->control);

    if (faulty)
        gtk_combo_box_set_active(combo, -1);
    else if (!gtk_combo_box_set_active_id(combo, normal_value(field)))
        gtk_combo_box_set_active(combo, 0);
    pr_label_set(item->subtitle,
                 faulty ? NULL : field->meanings->pdata[gtk_combo_box_get_active(combo)]);
}

static void
refresh(GtkWidget *row)
{
    Field *field = pr_widget_state(row);
    const char *value = pr_draft_get(field->draft, field->key), *message;
    PrLevel level = pr_draft_check_key(field->draft, field->key, &message);
    g_autofree char *reason = pr_describe_problem(field->key, message);

    field->showing = TRUE;
    if (GTK_IS_SWITCH(field->control))
        gtk_switch_set_active(GTK_SWITCH(field->control), has_word(field) != field->usual);
    else if (GTK_IS_COMBO_BOX(field->control))
        show_choice(field, pr_item_of(row), level == PR_LEVEL_ERROR);
    else if (!g_str_equal(value, pr_entry_get(field->control)))
        pr_entry_set(field->control, value);
    field->showing = FALSE;
    pr_widget_mark(field->control, level, reason);
    pr_item_set_note(pr_item_of(row), level, reason);
}

static void
store_switch(const Field *field)
{
    gboolean wanted = gtk_switch_get_active(GTK_SWITCH(field->control)) != field->usual;

    if (!field->is_item)
        pr_draft_set(field->draft, field->key, wanted ? field->word : "");
    else if ((wanted ? pr_edit_add_item : pr_edit_remove_item)(field->draft->data, field->key,
                                                               field->word))
        pr_draft_changed(field->draft);
}

static void
store(GtkWidget *row)
{
    Field *field = pr_widget_state(row);
    GtkWidget *control = field->control;
    const char *value;

    if (field->showing)
        return;
    if (GTK_IS_SWITCH(control)) {
        store_switch(field);
        return;
    }
    value = GTK_IS_ENTRY(control) ? pr_entry_get(control)
                                  : gtk_combo_box_get_active_id(GTK_COMBO_BOX(control));
    pr_draft_set(field->draft, field->key, value ? value : "");
}

static Field *
field_new(PrDraft *draft, const char *app, const char *key, GtkWidget *control)
{
    Field *field = g_new0(Field, 1);

    field->draft = draft;
    field->key = app ? pr_app_key(app, key) : g_strdup(key);
    field->control = pr_widget_edits(control, draft);
    field->meanings = g_ptr_array_new_with_free_func(g_free);
    return field;
}

static PrItem *
item_new(Field *field, const char *title, const char *subtitle)
{
    PrItem *item = pr_item_new(title, subtitle);

    pr_widget_attach(item->row, field, field_free);
    pr_item_add_control(item, field->control);
    refresh(item->row);
    pr_widget_follow(item->row, field->draft, "changed", refresh);
    pr_widget_follow(item->row, field->control,
                     GTK_IS_SWITCH(field->control) ? "notify::active" : "changed", store);
    return item;
}

PrItem *
pr_field_new_entry(PrDraft *draft, const char *app, const char *key, const char *title,
                   const char *subtitle)
{
    Field *field = field_new(draft, app, key, gtk_entry_new());

    pr_entry_set_width(field->control, ENTRY_CHARACTERS);
    return item_new(field, title, subtitle);
}

PrItem *
pr_field_new_switch(PrDraft *draft, const char *app, const char *key, gboolean usual,
                    const char *title, const char *subtitle)
{
    Field *field = field_new(draft, app, key, gtk_switch_new());

    field->usual = usual;
    field->word = usual ? "no" : "yes";
    return item_new(field, title, subtitle);
}

PrItem *
pr_field_new_item_switch(PrDraft *draft, const char *app, const char *key, const char *word,
                         const char *title)
{
    Field *field = field_new(draft, app, key, gtk_switch_new());

    field->is_item = TRUE;
    field->word = word;
    return item_new(field, title, NULL);
}

PrItem *
pr_field_new_choice(PrDraft *draft, const char *app, const char *key, const char *title,
                    const PrChoice *choices)
{
    Field *field = field_new(draft, app, key, pr_combo_new(FALSE));

    for (; choices->label; choices++) {
        gtk_combo_box_text_append(GTK_COMBO_BOX_TEXT(field->control), choices->word,
                                  choices->label);
        g_ptr_array_add(field->meanings, g_strdup(choices->meaning));
    }
    return item_new(field, title, NULL);
}
