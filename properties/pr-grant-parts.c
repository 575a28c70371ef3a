/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-grant-parts.h"

#include "base/pr-text.h"
#include "policy/pr-grant.h"

static gboolean
is_protocol(const char *word)
{
    static const char *const names[] = {"any", "tcp", "udp", "icmp", NULL};
    g_autofree char *lower = word ? g_ascii_strdown(word, -1) : NULL;

    return lower && g_strv_contains(names, lower);
}

PrGrantParts
pr_grant_parts_split(const char *text)
{
    g_auto(GStrv) words = pr_text_words(text);
    char **word = words;
    PrGrantParts parts;

    parts.until = pr_grant_take_end(words);
    parts.destination = g_strdup(*word && !is_protocol(*word) ? *word++ : "");
    parts.protocol = g_ascii_strdown(is_protocol(*word) ? *word++ : "any", -1);
    parts.ports = g_strjoinv(" ", word);
    return parts;
}

void
pr_grant_parts_clear(PrGrantParts *parts)
{
    g_free(parts->destination);
    g_free(parts->protocol);
    g_free(parts->ports);
    g_free(parts->until);
}

/* A semicolon would start a second grant, with none of this row's limits. */
static char *
plain_words(const char *text)
{
    g_autofree char *copy = g_strdelimit(g_strdup(text), ";", ' ');
    g_auto(GStrv) words = pr_text_words(copy);

    return g_strjoinv(" ", words);
}

char *
pr_grant_parts_join(const char *destination, const char *protocol, const char *ports,
                    const char *until)
{
    g_autofree char *where = plain_words(destination);
    g_autofree char *numbers = plain_words(ports);
    g_autofree char *grant = *where && !*numbers && g_str_equal(protocol, "any")
                                 ? g_strdup(where)
                                 : g_strstrip(g_strjoin(" ", where, protocol, numbers, NULL));

    return until ? g_strconcat(grant, " until ", until, NULL) : g_steal_pointer(&grant);
}
