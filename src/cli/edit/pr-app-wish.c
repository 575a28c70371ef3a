/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-wish.h"

#include "policy/pr-keys.h"

gboolean
pr_app_wish_has_conditions(const PrAppWish *wish)
{
    return wish->start || wish->children || wish->plugins || wish->pin || wish->digests ||
           wish->users || wish->units || wish->helpers || wish->shares;
}

static const char *
word_for(PrStart start)
{
    return pr_keys_find(pr_app_keys, "start")->words[start];
}

char *
pr_app_wish_name(const PrAppWish *wish, const PrPolicy *policy, const char *stem)
{
    const char *word = wish->users && !wish->users[1] ? *wish->users + (**wish->users == '@')
                       : wish->start && wish->start != PR_START_SHELL ? word_for(wish->start)
                       : wish->timed                                  ? "timed"
                                                                      : NULL;
    g_autofree char *name = g_strjoin("-", stem, word, NULL);

    return pr_edit_name_app(policy, g_strdelimit(name, "/", '-'));
}

static void
add_items(GHashTable *data, const char *name, const char *field, char **items, gboolean replace)
{
    g_autofree char *key = pr_app_key(name, field);

    if (items && replace)
        pr_edit_set(data, key, NULL);
    for (; items && *items; items++)
        pr_edit_add_item(data, key, *items);
}

void
pr_app_wish_apply(const PrAppWish *wish, GHashTable *data, const char *name)
{
    /* Named helpers count whatever `children` says, and a new app may come with one. */
    if (g_strcmp0(wish->children, "no") == 0)
        pr_edit_set_field(data, name, "helpers", NULL);
    if (wish->start == PR_START_SEALED) {
        pr_edit_set_field(data, name, "share", NULL);
        pr_edit_set_field(data, name, "devices", NULL);
    }
    if (wish->start)
        pr_edit_set_field(data, name, "start", word_for(wish->start));
    if (wish->children)
        pr_edit_set_field(data, name, "children", wish->children);
    if (wish->plugins)
        pr_edit_set_field(data, name, "plugins", "yes");
    add_items(data, name, "user", wish->users, TRUE);
    add_items(data, name, "unit", wish->units, TRUE);
    add_items(data, name, "helpers", wish->helpers, FALSE);
    add_items(data, name, "share", wish->shares, FALSE);
}
