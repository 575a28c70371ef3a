/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a notice's button does. Any program can press one, so it does only what that program could
 * do itself: it runs `procroute`, for which polkit asks the password. */
#pragma once

#include "pr-notice.h"

/* `record` is the denial's line in the log. `context` lets a new window come to the front. */
void pr_remedy_press(PrButton button, const char *record, const char *program,
                     GAppLaunchContext *context);
