/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Any script can steer a plainly granted browser, so a person is offered an isolated one. */
#pragma once

#include "pr-app-wish.h"

/* In both, `app` is the app that the program has, and `target` what was typed; one may be NULL. */

/* Asks at the terminal if the program is a browser, and changes the wish by the answer. */
gboolean pr_work_browser_offer(const PrApp *app, const PrTarget *target, PrAppWish *wish,
                               GError **error);

/* Gives the new isolated app `name` the devices that sign-in and calls need, if it is a browser.
 * One that was offered also gets a folder for downloads. */
void pr_work_browser_equip(GHashTable *data, const char *name, const PrApp *app,
                           const PrTarget *target, const PrAppWish *wish);
