/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one way by which text gets into a page. */
#pragma once

#include <glib.h>

/* `format` is markup. Its arguments are escaped, and must be valid UTF-8. */
void pr_html_append(GString *page, const char *format, ...) G_GNUC_PRINTF(2, 3);
