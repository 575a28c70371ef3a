/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One application: its grants, and how it is recognised. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-keys.h"
#include "pr-describe.h"
#include "pr-fields.h"
#include "pr-inspect.h"
#include "pr-pages.h"

#define HELPERS_SHOWN 3

typedef struct {
    PrTab *tab;
    char *name;
    char *inspected; /* the values of the keys that the findings are about */
    GCancellable *inspection;
    GtkWidget *new_name;
    PrItem *name_item;
    PrItem *helpers;
} AppPage;

static const struct {
    const char *key;
    const char *title;
    const char *subtitle;
} rare_entries[] = {
    {"user", N_("Users"), N_("Only when run by these users or @groups")},
    {"unit", N_("System Service"), N_("Only inside this systemd unit")},
    {"cgroup", N_("Control Group"), N_("Only inside this cgroup")},
    {"args", N_("Arguments"), N_("Always given to it, unless it starts as usual")},
    {"serve", N_("Local Ports Are For"),
     N_("These apps, or * for every program. If empty, your own granted apps")},
    {"sha256", N_("Digests"), N_("SHA-256 of each accepted version")},
};

static void
app_page_free(gpointer data)
{
    AppPage *self = data;

    g_cancellable_cancel(self->inspection);
    g_clear_object(&self->inspection);
    g_free(self->inspected);
    g_free(self->name);
    g_free(self);
}

static char *
identity_of(const AppPage *self)
{
    GString *values = g_string_new(NULL);

    for (const PrKey *spec = pr_app_keys; spec->name; spec++) {
        g_autofree char *key = pr_app_key(self->name, spec->name);

        if (!g_str_equal(spec->name, "allow") && !g_str_equal(spec->name, "accept"))
            g_string_append_printf(values, "%s\n", pr_draft_get(self->tab->draft, key));
    }
    return g_string_free(values, FALSE);
}

/* Not for each edit of a grant: it may mean hashing a large file. */
static void
inspect(GtkWidget *body)
{
    AppPage *self = pr_widget_state(body);
    g_autofree char *identity = identity_of(self);

    if (g_strcmp0(identity, self->inspected) == 0)
        return;
    g_free(self->inspected);
    self->inspected = g_steal_pointer(&identity);
    g_cancellable_cancel(self->inspection);
    g_clear_object(&self->inspection);
    self->inspection = g_cancellable_new();
    pr_inspect_app(self->tab->draft, self->name, self->inspection);
}

/* Those that the daemon has found for the app as it is saved. */
static void
show_helpers(GtkWidget *body)
{
    AppPage *self = pr_widget_state(body);
    g_autoptr(GPtrArray) found = pr_live_list_helpers(self->tab->live, self->name);
    g_autofree char *list = pr_describe_list(found, HELPERS_SHOWN, ", ");
    g_autofree char *text =
        found->len ? g_strdup_printf(_("Its helpers on this computer: %s"), list)
                   : g_strdup(_("Other programs that share its access when it starts them"));

    if (self->helpers)
        pr_label_set(self->helpers->subtitle, text);
}

static void
remove_app(GtkWidget *body)
{
    AppPage *self = pr_widget_state(body);

    pr_draft_remove_app(self->tab->draft, self->name);
    pr_tab_go_back(self->tab);
}

static void
rename_app(GtkWidget *body)
{
    AppPage *self = pr_widget_state(body);
    g_autofree char *name = pr_key_normalize(pr_entry_get(self->new_name));
    g_autoptr(GError) error = NULL;

    if (pr_draft_rename_app(self->tab->draft, self->name, name, &error))
        pr_app_page_open(self->tab, name);
    else
        pr_item_set_note(self->name_item, PR_LEVEL_ERROR, error->message);
}

static PrItem *
name_item_new(AppPage *self, GtkWidget *body)
{
    PrItem *item = pr_item_new(_("Name"), _("In the log and in commands"));
    GtkWidget *button = pr_button_new(_("Rename"));

    self->name_item = item;
    self->new_name = pr_item_add_control(item, gtk_entry_new());
    pr_entry_set(self->new_name, self->name);
    pr_entry_set_width(self->new_name, 14);
    pr_box_append(item->line, button);
    pr_widget_edits(self->new_name, self->tab->draft);
    pr_widget_follow(body, self->new_name, "activate", rename_app);
    pr_widget_follow(body, pr_widget_edits(button, self->tab->draft), "clicked", rename_app);
    return item;
}

static GtkWidget *
identity_list_new(AppPage *self)
{
    PrDraft *draft = self->tab->draft;
    const PrApp *app = pr_policy_find_app(draft->policy, self->name);
    GtkWidget *list = pr_list_new();
    g_autofree char *name = pr_text_printable(self->name);
    const PrChoice children[] = {
        {"", _("None"), _("Only the program itself has access")},
        {"yes", _("All"), _("Whatever it starts has access, even a shell")},
        {"trusted", _("Only Its Own"),
         _("Those that were installed with it, and its further helpers")},
        {0}};

    if (app && app->start == PR_START_SHELL) {
        g_autofree char *use =
            g_strdup_printf(_("Every program that is started in “procroute shell %s”"), name);

        pr_list_add(list, NULL, pr_item_new(_("Work Shell"), use));
        return list;
    }
    if (app && app->bridge->len) {
        pr_list_add(list, NULL,
                    pr_field_new_entry(draft, self->name, "bridge", _("Bridge"),
                                       _("The containers or virtual machines behind it")));
        return list;
    }
    if (app && app->flatpak->len)
        pr_list_add(list, NULL,
                    pr_field_new_entry(draft, self->name, "flatpak", _("Flatpak App"), NULL));
    if (app && app->snap->len)
        pr_list_add(list, NULL, pr_field_new_entry(draft, self->name, "snap", _("Snap"), NULL));
    pr_list_add(list, NULL, pr_field_new_entry(draft, self->name, "exe", _("Program"), NULL));
    pr_list_add(list, NULL, pr_pin_row_new(draft, self->name));
    pr_list_add(list, NULL,
                pr_field_new_choice(draft, self->name, "children",
                                    _("Access for Programs It Starts"), children));
    self->helpers = pr_list_add(
        list, NULL, pr_field_new_entry(draft, self->name, "helpers", _("Further Helpers"), NULL));
    return list;
}

static GtkWidget *
use_list_new(AppPage *self)
{
    PrDraft *draft = self->tab->draft;
    const PrApp *app = pr_policy_find_app(draft->policy, self->name);
    GtkWidget *list = pr_list_new();
    const PrChoice routes[] = {
        {"", _("Like Other Programs"), _("As it is set on the first page")},
        {"vpn", _("Only Through the VPN"), _("While the VPN is down, it is offline")},
        {"direct", _("Outside the VPN"),
         _("It uses your own connection, even while the VPN is up")},
        {0}};

    pr_list_add(list, NULL,
                pr_field_new_choice(draft, self->name, "route", _("Internet Traffic"), routes));
    if (!app || (app->start != PR_START_SHELL && !app->bridge->len))
        pr_list_add(list, NULL, pr_start_row_new(draft, self->name));
    return list;
}

/* What is set there matters, and may be the fault that disables Save. */
static gboolean
uses_rare_keys(const AppPage *self)
{
    const PrApp *app = pr_policy_find_app(self->tab->draft->policy, self->name);

    return app && (pr_draft_worst_problem(self->tab->draft, self->name) || app->user->len ||
                   app->unit->len || app->cgroup->len || app->args || app->serve->len ||
                   app->plugins || app->accept->len);
}

static GtkWidget *
advanced_new(AppPage *self, GtkWidget *body)
{
    PrDraft *draft = self->tab->draft;
    GtkWidget *expander = pr_expander_new(_("Ad_vanced"));
    GtkWidget *column = pr_widget_set_child(expander, pr_column_new(14));
    GtkWidget *list = pr_box_append(column, pr_list_new());
    g_autofree char *accept = pr_app_key(self->name, "accept");

    gtk_widget_set_margin_top(column, 8);
    pr_list_add(list, NULL, name_item_new(self, body));
    for (guint i = 0; i < G_N_ELEMENTS(rare_entries); i++)
        pr_list_add(list, NULL,
                    pr_field_new_entry(draft, self->name, rare_entries[i].key,
                                       _(rare_entries[i].title), _(rare_entries[i].subtitle)));
    pr_list_add(
        list, NULL,
        pr_field_new_switch(draft, self->name, "plugins", FALSE, _("Allow Plugins"),
                            _("Keeps its access after loading code that a user can change")));
    pr_box_append(column, pr_grant_list_new(self->tab, accept, _("May Be Reached From"),
                                            _("Nothing in the VPN can connect to it.")));
    gtk_expander_set_expanded(GTK_EXPANDER(expander), uses_rare_keys(self));
    return expander;
}

void
pr_app_page_open(PrTab *tab, const char *name)
{
    const PrLauncher *launcher = pr_describe_launcher(pr_policy_find_app(tab->draft->policy, name),
                                                      pr_live_launchers(tab->live));
    g_autofree char *title = pr_text_printable(launcher ? launcher->name : name);
    g_autofree char *allow = pr_app_key(name, "allow");
    GtkWidget *remove = pr_widget_edits(pr_button_new(_("_Remove Application")), tab->draft);
    AppPage *self = g_new0(AppPage, 1);
    GtkWidget *body;

    self->tab = tab;
    self->name = g_strdup(name);
    body = pr_tab_open(tab, title, remove);
    pr_widget_attach(body, self, app_page_free);
    g_ptr_array_set_size(tab->draft->findings, 0);
    pr_box_append(body, pr_grant_list_new(tab, allow, _("May Connect To"),
                                          _("It cannot reach the VPN’s internal networks.")));
    pr_box_append(body, use_list_new(self));
    pr_box_append(body, pr_work_copy_section_new(tab->draft, self->name));
    pr_box_append(body, identity_list_new(self));
    pr_box_append(body, pr_other_keys_new(tab->draft, self->name));
    pr_box_append(body, advanced_new(self, body));
    inspect(body);
    show_helpers(body);
    pr_widget_follow(body, tab->live, "status", show_helpers);
    pr_widget_follow(body, tab->draft, "changed", inspect);
    pr_widget_follow(body, remove, "clicked", remove_app);
}
