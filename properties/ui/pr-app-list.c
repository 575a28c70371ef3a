/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The policy's applications. A long list shows its start, and can be searched. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-describe.h"
#include "pr-pages.h"

#define SHOWN_AT_FIRST 8
#define SHOWN_PER_STEP 250

typedef struct {
    PrTab *tab;
    GtkWidget *search;
    GtkWidget *list;
    PrItem *empty;
    PrItem *more;
    guint limit;
} AppList;

typedef struct {
    const PrApp *app;
    const PrLauncher *launcher;
    char *title;
} Entry;

static void
entry_clear(gpointer data)
{
    g_free(((Entry *)data)->title);
}

static int
compare_entries(gconstpointer a, gconstpointer b)
{
    g_autofree char *first = g_utf8_casefold(((const Entry *)a)->title, -1);
    g_autofree char *second = g_utf8_casefold(((const Entry *)b)->title, -1);

    return g_utf8_collate(first, second);
}

static GArray *
list_matches(const AppList *self)
{
    const GPtrArray *apps = self->tab->draft->policy->apps;
    GArray *entries = g_array_new(FALSE, FALSE, sizeof(Entry));

    g_array_set_clear_func(entries, entry_clear);
    for (guint i = 0; i < apps->len; i++) {
        const PrApp *app = apps->pdata[i];
        const PrLauncher *launcher = pr_describe_launcher(app, pr_live_launchers(self->tab->live));
        const char *title = launcher ? launcher->name : app->name;
        g_autofree char *programs = pr_text_join(app->exe, " ");
        g_autofree char *words = g_strjoin(" ", title, app->name, programs, NULL);

        if (pr_search_matches(self->search, words))
            g_array_append_vals(entries, &(Entry){app, launcher, pr_text_printable(title)}, 1);
    }
    g_array_sort(entries, compare_entries);
    return entries;
}

static void
on_row_clicked(GtkWidget *row, PrTab *tab)
{
    pr_app_page_open(tab, pr_item_of(row)->id);
}

static void
show_entry(AppList *self, GHashTable *update, const Entry *entry, int position)
{
    PrDraft *draft = self->tab->draft;
    PrItem *item = pr_list_keep(update, entry->app->name);
    const PrProblem *problem =
        entry->app->faulty ? pr_draft_worst_problem(draft, entry->app->name) : NULL;
    g_autofree char *reason = problem ? pr_problem_to_string(problem) : NULL;
    g_autofree char *summary = pr_describe_access(entry->app);

    if (!item) {
        item =
            pr_list_add(self->list, entry->app->name, pr_item_new_link(NULL, "go-next-symbolic"));
        g_signal_connect(item->row, "clicked", G_CALLBACK(on_row_clicked), self->tab);
    }
    pr_box_move(self->list, item->row, position);
    pr_item_set_text(item, entry->title, summary);
    pr_item_set_app_icon(item, entry->launcher ? entry->launcher->icon : NULL);
    pr_item_set_note(item, problem ? pr_draft_rate(draft, problem) : PR_LEVEL_NONE, reason);
}

static void
show_entries(AppList *self, const GArray *entries)
{
    GHashTable *update = pr_list_begin_update(self->list);
    g_autofree char *count = NULL;
    guint shown = 0;

    for (guint i = 0; i < entries->len; i++) {
        const Entry *entry = &g_array_index(entries, Entry, i);

        /* A faulty app may be what disables Save, so it is not left to be found. */
        if (i < self->limit || (entry->app->faulty && shown < self->limit + SHOWN_AT_FIRST))
            show_entry(self, update, entry, shown++);
    }
    pr_list_end_update(self->list, update);
    count = g_strdup_printf(_("%u of %u shown"), shown, entries->len);
    pr_item_set_text(self->more, _("Show More"), count);
    pr_widget_set_visible(self->more->row, shown < entries->len);
    pr_widget_set_visible(self->empty->row, !shown);
}

static void
refresh(GtkWidget *section)
{
    AppList *self = pr_widget_state(section);
    guint count = self->tab->draft->policy->apps->len;
    g_autoptr(GArray) entries = NULL;

    /* Out of sight it waits, which keeps typing on another page quick. */
    if (!gtk_widget_get_visible(self->tab->overview))
        return;
    entries = list_matches(self);
    show_entries(self, entries);
    pr_widget_set_visible(self->search, count > SHOWN_AT_FIRST || *pr_entry_get(self->search));
    if (count)
        pr_item_set_text(self->empty, _("No Results"), NULL);
    else
        pr_item_set_text(self->empty, _("No Applications"),
                         _("Add those that may reach the VPN’s internal networks, or that need a "
                           "route of their own."));
}

static void
show_more(GtkWidget *section)
{
    AppList *self = pr_widget_state(section);

    /* The button may go, and the focus should not go with it. */
    gtk_widget_child_focus(self->list, GTK_DIR_TAB_BACKWARD);
    self->limit += SHOWN_PER_STEP;
    refresh(section);
}

GtkWidget *
pr_app_list_new(PrTab *tab)
{
    GtkWidget *add = pr_widget_edits(pr_button_new(_("_Add Application…")), tab->draft);
    GtkWidget *section = pr_section_new(_("Applications"), add);
    AppList *self = pr_widget_attach(section, g_new0(AppList, 1), g_free);

    self->tab = tab;
    self->limit = SHOWN_AT_FIRST;
    self->search = pr_box_append(section, pr_search_new(_("Search applications")));
    self->list = pr_box_append(section, pr_list_new());
    self->empty = pr_list_add(self->list, NULL, pr_item_new(NULL, NULL));
    self->more = pr_list_add(self->list, NULL, pr_item_new_link(NULL, "pan-down-symbolic"));
    refresh(section);
    g_signal_connect_swapped(add, "clicked", G_CALLBACK(pr_picker_open), tab);
    pr_widget_follow(section, self->more->row, "clicked", show_more);
    pr_widget_follow(section, self->search, "changed", refresh);
    pr_widget_follow(section, tab->overview, "notify::visible", refresh);
    pr_widget_follow(section, tab->draft, "changed", refresh);
    pr_widget_follow(section, tab->live, "launchers", refresh);
    return section;
}
