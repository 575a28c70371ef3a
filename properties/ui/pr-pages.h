/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tab's pages and their larger parts, a file each. */
#pragma once

#include "pr-tab.h"

/* A whole tab, showing its overview. `import_notes` may be NULL. */
GtkWidget *pr_overview_new(PrDraft *draft, PrLive *live, const GPtrArray *import_notes);

void pr_app_page_open(PrTab *tab, const char *name);
void pr_picker_open(PrTab *tab);
void pr_advanced_open(PrTab *tab);

PrItem *pr_status_row_new(PrTab *tab);
PrItem *pr_vpn_row_new(PrTab *tab);
PrItem *pr_guard_question_new(PrTab *tab, gboolean is_saved);
PrItem *pr_pin_row_new(PrDraft *draft, const char *app);
PrItem *pr_start_row_new(PrDraft *draft, const char *app);
GtkWidget *pr_work_copy_section_new(PrDraft *draft, const char *app);
GtkWidget *pr_app_list_new(PrTab *tab);
GtkWidget *pr_blocked_list_new(PrTab *tab);

/* `empty` says what it means that there is no grant. */
GtkWidget *pr_grant_list_new(PrTab *tab, const char *key, const char *title, const char *empty);

/* The keys with no field: of an app, or with NULL the policy's own. Hidden if there are none. */
GtkWidget *pr_other_keys_new(PrDraft *draft, const char *app);

/* For a new policy: has the host's entry that says `name` follow the VPN that is chosen, until the
 * user types there. */
void pr_naming_start(GtkWidget *tab, const char *name);
