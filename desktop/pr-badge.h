/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The icon of an app's work copy: its own, with a badge that tells it from the personal one. */
#pragma once

#include <gio/gio.h>

/* An SVG document. Without an icon, or if that has no file, it shows the badge alone. Blocks. */
char *pr_badge_draw(GIcon *icon);
