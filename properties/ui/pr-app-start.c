/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How an application must be started to have its access, and what its work copy may use. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-fields.h"
#include "pr-pages.h"

typedef struct {
    PrDraft *draft;
    char *app;
} WorkCopy;

static void
work_copy_free(gpointer data)
{
    g_free(((WorkCopy *)data)->app);
    g_free(data);
}

PrItem *
pr_start_row_new(PrDraft *draft, const char *app)
{
    g_autofree char *name = pr_text_printable(app);
    g_autofree char *sealed = g_strdup_printf(
        _("It has access only when you start it with “procroute run %s”, and give your password"),
        name);
    const PrChoice choices[] = {
        {"", _("As Usual"), _("Any of your programs can start it, and so use its access")},
        {"sealed", _("With Your Password"), sealed},
        {"isolated", _("As a Separate Work Copy"),
         _("The copy has its own icon, settings and files, which your other programs cannot touch. "
           "Only the copy has access.")},
        {0}};

    return pr_field_new_choice(draft, app, "start", _("Start"), choices);
}

/* Also while a key is set in vain, since that fault disables Save. */
static void
refresh(GtkWidget *section)
{
    const WorkCopy *self = pr_widget_state(section);
    const PrApp *app = pr_policy_find_app(self->draft->policy, self->app);
    g_autofree char *share = pr_app_key(self->app, "share");
    g_autofree char *devices = pr_app_key(self->app, "devices");

    pr_widget_set_visible(section, (app && app->start == PR_START_ISOLATED) ||
                                       *pr_draft_get(self->draft, share) ||
                                       *pr_draft_get(self->draft, devices));
}

GtkWidget *
pr_work_copy_section_new(PrDraft *draft, const char *app)
{
    static const char *const devices[][2] = {{PR_DEVICE_SECURITY_KEY, N_("Security Keys")},
                                             {PR_DEVICE_SMART_CARD, N_("Smart Cards")},
                                             {PR_DEVICE_CAMERA, N_("Camera")}};
    GtkWidget *section = pr_section_new(_("The Work Copy May Use"), NULL);
    GtkWidget *list = pr_box_append(section, pr_list_new());
    WorkCopy *self = pr_widget_attach(section, g_new(WorkCopy, 1), work_copy_free);

    *self = (WorkCopy){draft, g_strdup(app)};
    for (guint i = 0; i < G_N_ELEMENTS(devices); i++)
        pr_list_add(
            list, NULL,
            pr_field_new_item_switch(draft, app, "devices", devices[i][0], _(devices[i][1])));
    pr_list_add(list, NULL,
                pr_field_new_entry(draft, app, "share", _("Shared Folders"),
                                   _("Its downloads go to the first, such as ~/Downloads/Work")));
    refresh(section);
    pr_widget_follow(section, draft, "changed", refresh);
    return section;
}
