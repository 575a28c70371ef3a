/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The project's error domain, and the message catalogue that goes with it. */
#pragma once

#include "config.h"

#include <glib.h>
#include <glib/gi18n-lib.h>

#define PR_ERROR (pr_error_quark())

typedef enum {
    PR_ERROR_FAILED,
    PR_ERROR_INVALID,
    PR_ERROR_NOT_FOUND,
    PR_ERROR_AMBIGUOUS,
    PR_ERROR_UNSUPPORTED,
    PR_ERROR_UNSAVED, /* it is in force, but would be lost at a restart */
} PrError;

GQuark pr_error_quark(void);

/* For a program's main(). Output is UTF-8 even where the locale says plain ASCII. */
void pr_i18n_init(void);

/* These return FALSE, for `return pr_fail(...)`. */
gboolean pr_fail(GError **error, PrError code, const char *format, ...) G_GNUC_PRINTF(3, 4);
gboolean pr_fail_errno(GError **error, int number, const char *format, ...) G_GNUC_PRINTF(3, 4);

/* Quotes the refused value, then says what is wrong with it and how to fix it. */
gboolean pr_refuse_value(GError **error, const char *value, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Ends an error, if there is one, with “Did you mean…?” for the first of `names` that is near. */
void pr_error_add_guess(GError **error, const char *typed, const GPtrArray *names);
