/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `allow --via` and `revoke --via`: which programs may use an app's local ports. Both print what
 * they did. */
#pragma once

#include "pr-app-operand.h"

gboolean pr_via_allow(PrDocument *document, const char *app, const char *program,
                      const PrAppWish *wish, gboolean json, GError **error);
gboolean pr_via_revoke(PrDocument *document, const char *app, const char *program, gboolean json,
                       GError **error);
