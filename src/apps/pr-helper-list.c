/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-helper-list.h"

#include "base/pr-text.h"

guint64
pr_helpers_script_token(const char *real)
{
    return pr_text_token("script", real);
}
