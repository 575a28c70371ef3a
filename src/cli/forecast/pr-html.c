/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-html.h"

void
pr_html_append(GString *page, const char *format, ...)
{
    g_autofree char *markup = NULL;
    va_list arguments;

    va_start(arguments, format);
    markup = g_markup_vprintf_escaped(format, arguments);
    va_end(arguments);
    g_string_append(page, markup);
}
