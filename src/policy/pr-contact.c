/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-contact.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <string.h>

#define LONGEST_CONTACT 1024

gboolean
pr_contact_check(const char *contact, GError **error)
{
    g_autofree char *printable = pr_text_printable(contact);

    if (strlen(contact) <= LONGEST_CONTACT && g_str_equal(printable, contact) &&
        g_regex_match_simple(
            "^(https://[^\\s/?#@{]+([/?#]\\S*)?|mailto:[^\\s@?{]+@[^\\s@?{]+(\\?\\S*)?)\\z",
            contact, G_REGEX_RAW | G_REGEX_CASELESS, 0))
        return TRUE;
    return pr_refuse_value(error, contact,
                           _("is not an address to ask at; write it like mailto:it@corp.example or "
                             "https://help.corp.example/vpn, in up to %d bytes"),
                           LONGEST_CONTACT);
}

/* Not translated, as the next is not: the helpdesk reads it, in whatever language the user has. */
char *
pr_request_describe_need(const char *reason, const char *app, const char *grant)
{
    if (app && g_strcmp0(reason, "not-served") == 0)
        return g_strconcat("the local ports of ", app, NULL);
    return app && g_strcmp0(reason, "not-helper") == 0
               ? g_strconcat(grant, ", as a helper of ", app, NULL)
               : g_strdup(grant);
}

char *
pr_request_to_text(const PrRequest *request)
{
    g_autofree char *program = pr_text_printable(request->program);
    g_autofree char *destination = pr_text_printable(request->destination);
    g_autofree char *machine = pr_text_printable(request->machine);
    g_autofree char *user = pr_text_printable(request->user);

    return g_strdup_printf("Program: %s\nDestination: %s\nMachine: %s\nUser: %s%s%s", program,
                           destination, machine, user, request->sha256 ? "\nSHA-256: " : "",
                           request->sha256 ? request->sha256 : "");
}

static char *
escape(const char *text)
{
    g_autofree char *printable = pr_text_printable(text);

    return g_uri_escape_string(printable, NULL, FALSE);
}

/* Before any fragment, and only if the address does not set it itself. */
static void
add_parameter(GString *uri, const char *name, const char *escaped)
{
    gsize end = strcspn(uri->str, "#");
    g_autofree char *pattern = g_strdup_printf("[?&]%s=", name);
    g_autofree char *parameter =
        g_strdup_printf("%c%s=%s", memchr(uri->str, '?', end) ? '&' : '?', name, escaped);

    if (!g_regex_match_simple(pattern, uri->str, G_REGEX_RAW | G_REGEX_CASELESS, 0))
        g_string_insert(uri, end, parameter);
}

char *
pr_request_to_uri(const PrRequest *request, const char *contact)
{
    static const char *const names[] = {"program", "destination", "machine", "user", "sha256"};
    const char *values[] = {request->program, request->destination, request->machine, request->user,
                            request->sha256 ? request->sha256 : ""};
    gboolean mail = g_ascii_tolower(*contact) == 'm', form = strchr(contact, '{') != NULL;
    g_autofree char *text = pr_request_to_text(request);
    g_autofree char *escaped = g_uri_escape_string(text, NULL, FALSE);
    g_autoptr(GString) body = g_string_new(escaped);
    GString *uri = g_string_new(contact);

    for (guint i = 0; i < G_N_ELEMENTS(names); i++) {
        g_autofree char *blank = g_strdup_printf("{%s}", names[i]);
        g_autofree char *value = escape(values[i]);

        if (form)
            g_string_replace(uri, blank, value, 0);
        else if (!mail && *value)
            add_parameter(uri, names[i], value);
    }
    g_string_replace(body, "%0A", "%0D%0A", 0);
    if (mail) {
        add_parameter(uri, "subject", "VPN%20access%20request");
        add_parameter(uri, "body", body->str);
    }
    return g_string_free(uri, FALSE);
}
