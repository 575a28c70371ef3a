/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The policy's rarer keys. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "policy/pr-sets.h"
#include "pr-fields.h"
#include "pr-pages.h"

static GtkWidget *
settings_new(PrDraft *draft)
{
    const PrChoice dns[] = {
        {"", _("Open for name lookups"), NULL}, {"none", _("Only with a grant"), NULL}, {0}};
    GtkWidget *list = pr_list_new();

    pr_list_add(
        list, NULL,
        pr_field_new_entry(draft, NULL, "guard", _("VPNs"), _("Names or UUIDs, separated by “;”")));
    pr_list_add(list, NULL,
                pr_field_new_entry(draft, NULL, "guard-interface", _("Tunnel Devices"),
                                   _("Whoever made them, such as tailscale0 or wg-*")));
    pr_list_add(list, NULL,
                pr_field_new_entry(draft, NULL, "guard-server", _("VPN Servers"),
                                   _("Guard any tunnel that leads to these hosts")));
    pr_list_add(list, NULL,
                pr_field_new_entry(draft, NULL, "protect", _("Always Internal"),
                                   _("Networks to guard even without a VPN")));
    pr_list_add(list, NULL,
                pr_field_new_entry(draft, NULL, "enforce", _("Always Enforced"),
                                   _("Networks to block even while observing")));
    pr_list_add(list, NULL,
                draft->policy->dns->len
                    ? pr_field_new_entry(draft, NULL, "dns", _("The VPN’s DNS Servers"),
                                         _("Only these are open; leave it empty for the VPN’s own"))
                    : pr_field_new_choice(draft, NULL, "dns", _("The VPN’s DNS Servers"), dns));
    pr_list_add(list, NULL,
                pr_field_new_entry(draft, NULL, "contact", _("Contact"),
                                   _("Where users ask for access: https: or mailto:")));
    pr_list_add(list, NULL,
                pr_field_new_switch(draft, NULL, "tag", FALSE, _("Tag Packets"),
                                    _("For a gateway that checks applications too")));
    return list;
}

static GtkWidget *
sets_new(PrDraft *draft)
{
    g_autoptr(GPtrArray) names = pr_data_sorted_keys(draft->policy->sets);
    GtkWidget *section = pr_section_new(_("Sets of Destinations"), NULL);
    GtkWidget *list = pr_box_append(section, pr_list_new());

    for (guint i = 0; i < names->len; i++) {
        g_autofree char *key = g_strconcat(PR_SET_PREFIX, names->pdata[i], NULL);
        g_autofree char *written = g_strconcat("@", names->pdata[i], NULL);
        g_autofree char *title = pr_text_printable(written);

        pr_list_add(list, NULL, pr_field_new_entry(draft, NULL, key, title, NULL));
    }
    return section;
}

void
pr_advanced_open(PrTab *tab)
{
    GtkWidget *body = pr_tab_open(tab, _("Advanced"), NULL);

    pr_box_append(body, settings_new(tab->draft));
    if (g_hash_table_size(tab->draft->policy->sets))
        pr_box_append(body, sets_new(tab->draft));
    pr_box_append(body, pr_other_keys_new(tab->draft, NULL));
    pr_box_append(body, pr_grant_list_new(tab, "allow.everyone", _("Every Program May Connect To"),
                                          _("Nothing is open to every program.")));
    pr_box_append(body,
                  pr_grant_list_new(
                      tab, "allow.kernel", _("Network Drives May Connect To"),
                      _("Drives that the system mounts, with NFS or SMB, cannot use the VPN.")));
    pr_box_append(body,
                  pr_grant_list_new(
                      tab, "allow.forwarded", _("Containers and Virtual Machines May Connect To"),
                      _("Only those behind a bridge with its own grant can use the VPN.")));
}
