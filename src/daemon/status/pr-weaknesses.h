/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What about this machine weakens the guarantee, whatever the policies say. */
#pragma once

#include <glib.h>

/* Sentences, each with its remedy. */
GPtrArray *pr_weaknesses_find(gboolean detects_tampering);
