/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Translates the calls that name files, which have other paths for an isolated app than for its
 * user, and those that must not go out as they are. */
#pragma once

#include "pr-portal-buses.h"

/* The relay's own method, for xdg-open: it takes a URI or a path. */
#define PR_OPEN_METHOD "org.freedesktop.ProcRoute1.Desktop.Open"

/* The reply to a call that the desktop is not to answer, or NULL. */
GDBusMessage *pr_portal_answer_here(GDBusMessage *call);

/* The call as the user's bus is to get it. */
GDBusMessage *pr_portal_prepare_call(const PrPortals *portals, GDBusMessage *call, GError **error);

/* What a call asks the file chooser for. */
PrChoice pr_portal_choice_of(GDBusMessage *call);

/* Calls `done` with `harmless`, into which it has put the files of the chooser's `response` as the
 * app can use them. If one cannot be passed on, the response says that the user cancelled. */
void pr_portal_take_choice(PrTransfer *files, PrChoice choice, GVariant *response,
                           GVariant *harmless, void (*done)(GVariant *response, gpointer data),
                           gpointer data);
