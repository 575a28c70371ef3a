/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The notice about one denial: its words and buttons. Also the way to the desktop for any notice.
 */
#pragma once

#include "pr-block.h"

#define PR_APPLICATIONS BINDIR "/procroute-applications"
#define PR_NOTIFICATIONS "org.freedesktop.Notifications"
#define PR_NOTIFICATIONS_PATH "/org/freedesktop/Notifications"

typedef enum {
    PR_BUTTON_REMEDY,
    PR_BUTTON_LINKS, /* the remedy, and from now on the same for every company link */
    PR_BUTTON_DETAILS,
    PR_BUTTON_MUTE,
    PR_N_BUTTONS
} PrButton;

typedef struct {
    char *summary;
    char *body;
    char *icon;                        /* or NULL */
    const char *buttons[PR_N_BUTTONS]; /* their labels; NULL for those that it lacks */
} PrNotice;

/* `block` may be NULL. */
PrNotice pr_notice_write(JsonObject *record, const char *program, const PrBlock *block);

void pr_notice_clear(PrNotice *notice);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrNotice, pr_notice_clear)

/* `actions` has keys and labels in turn. It and `icon` may be NULL. */
void pr_notice_send(const char *icon, const char *summary, const char *text,
                    const char *const *actions);
