/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-error.h"

#include "pr-text.h"

#include <langinfo.h>
#include <locale.h>
#include <stdlib.h>

GQuark
pr_error_quark(void)
{
    return g_quark_from_static_string("procroute-error");
}

void
pr_i18n_init(void)
{
    setlocale(LC_ALL, "");
    if (g_str_equal(nl_langinfo(CODESET), "ANSI_X3.4-1968"))
        setlocale(LC_CTYPE, "C.UTF-8");
    bindtextdomain(GETTEXT_PACKAGE, LOCALEDIR);
    bind_textdomain_codeset(GETTEXT_PACKAGE, "UTF-8");
}

#define FORMAT_ARGUMENTS(text, format)                                                             \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        (text) = g_strdup_vprintf(format, arguments);                                              \
        va_end(arguments);                                                                         \
    } while (0)

gboolean
pr_fail(GError **error, PrError code, const char *format, ...)
{
    g_autofree char *text = NULL;

    FORMAT_ARGUMENTS(text, format);
    g_set_error_literal(error, PR_ERROR, code, text);
    return FALSE;
}

gboolean
pr_fail_errno(GError **error, int number, const char *format, ...)
{
    g_autofree char *text = NULL;

    FORMAT_ARGUMENTS(text, format);
    return pr_fail(error, PR_ERROR_FAILED, "%s: %s", text, g_strerror(abs(number)));
}

gboolean
pr_refuse_value(GError **error, const char *value, const char *format, ...)
{
    g_autofree char *text = NULL;
    g_autofree char *quoted = pr_text_quote(value);

    FORMAT_ARGUMENTS(text, format);
    return pr_fail(error, PR_ERROR_INVALID, "%s %s", quoted, text);
}

void
pr_error_add_guess(GError **error, const char *typed, const GPtrArray *names)
{
    for (guint i = 0; error && *error && i < names->len; i++) {
        g_autofree char *guess = NULL;
        g_autofree char *message = NULL;

        if (!pr_text_is_near(typed, names->pdata[i]))
            continue;
        guess = pr_text_quote(names->pdata[i]);
        message = (*error)->message;
        (*error)->message = g_strdup_printf(_("%s. Did you mean %s?"), message, guess);
        return;
    }
}
