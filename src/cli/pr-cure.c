/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-cure.h"

#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-who.h"
#include "policy/pr-contact.h"
#include "policy/pr-host-name.h"

#include <string.h>

static gboolean
is_for(const PrRefusal *refusal, const char *reason)
{
    return g_strcmp0(refusal->reason, reason) == 0;
}

static void
add_word(GString *command, const char *word)
{
    g_autofree char *quoted = pr_text_shell_word(word);

    g_string_append_printf(command, " %s", quoted);
}

static GString *
begin_command(const PrNeeds *needs)
{
    GString *command = g_string_new("procroute allow");

    g_string_append(command, needs->pin ? " --pin" : "");
    return g_string_append(command, needs->plugins ? " --plugins" : "");
}

static void
add_policy(GString *command, const PrRefusal *refusal)
{
    add_word(command, *refusal->policy == '-' ? refusal->uuid : refusal->policy);
}

static char *
cure_port(const PrRefusal *refusal, const char *program, GError **error)
{
    PrNeeds needs;
    GString *command;

    if (refusal->other_user) {
        pr_fail(error, PR_ERROR_UNSUPPORTED,
                _("another user has opened this port; open one of your own"));
        return NULL;
    }
    if (!pr_target_check(refusal->target, &needs, error))
        return NULL;
    command = g_string_append(begin_command(&needs), " --via");
    add_word(command, refusal->app);
    add_policy(command, refusal);
    add_word(command, program);
    return g_string_free(command, FALSE);
}

static char *
cure_helper(const PrRefusal *refusal, const char *program, GError **error)
{
    GString *command;

    if (!pr_target_check_helper(refusal->target, error))
        return NULL;
    command = g_string_append(begin_command(&(PrNeeds){0}), " --helper");
    add_word(command, program);
    g_string_append(command, *refusal->app == '-' ? " --" : "");
    add_policy(command, refusal);
    add_word(command, refusal->app);
    if (!refusal->has_grant)
        g_string_append_printf(command, " %s", refusal->grant);
    return g_string_free(command, FALSE);
}

static char *
cure_grant(const PrRefusal *refusal, const char *program, GError **error)
{
    gboolean unknown = is_for(refusal, "wrong-digest") || is_for(refusal, "no-identity");
    gboolean by_name = refusal->app && (*refusal->app != '-' || !program);
    PrNeeds needs = {0};
    GString *command;

    if (unknown ? !program || !pr_target_check(refusal->target, &needs, error)
                : !is_for(refusal, "no-grant"))
        return NULL;
    needs.pin |= is_for(refusal, "wrong-digest");
    command = begin_command(&needs);
    if (refusal->option)
        g_string_append_printf(command, " %s", refusal->option);
    add_policy(command, refusal);
    add_word(command, by_name ? refusal->app : program);
    g_string_append_printf(command, " %s", refusal->grant);
    return g_string_free(command, FALSE);
}

static char *
cure_bridge(const PrRefusal *refusal, const char *bridge)
{
    GString *command = g_string_new("procroute allow --bridge");

    add_policy(command, refusal);
    add_word(command, bridge);
    g_string_append_printf(command, " %s", refusal->grant);
    return g_string_free(command, FALSE);
}

char *
pr_cure_command(const PrRefusal *refusal, GError **error)
{
    g_autofree char *program = refusal->target ? pr_target_name(refusal->target) : NULL;

    if (!refusal->policy || !(program || refusal->app))
        return NULL;
    if (is_for(refusal, "forwarded") && program && pr_who_bridge(program))
        return cure_bridge(refusal, pr_who_bridge(program));
    if (is_for(refusal, "not-served") && program && refusal->app)
        return cure_port(refusal, program, error);
    if (is_for(refusal, "not-helper") && program && refusal->app)
        return cure_helper(refusal, program, error);
    return cure_grant(refusal, program, error);
}

char *
pr_cure_name_grant(const char *grant, const char *host)
{
    g_autofree char *name = host ? pr_host_name_parse(host, NULL) : NULL;
    const char *service = strchr(grant, ' ');

    return name && service && !pr_host_name_is_wildcard(name) ? g_strconcat(name, service, NULL)
                                                              : g_strdup(grant);
}

char *
pr_cure_request(const PrRefusal *refusal, JsonObject *status, char **text)
{
    g_autofree char *command = pr_cure_command(refusal, NULL);
    g_autofree char *name = refusal->target ? pr_target_name(refusal->target) : NULL;
    const char *contact = pr_client_find_contact(status, refusal->uuid);
    g_autofree char *grant = pr_cure_name_grant(refusal->grant, refusal->host);
    g_autofree char *need = pr_request_describe_need(refusal->reason, refusal->app, grant);
    g_autofree char *digest = refusal->target ? pr_target_digest_to_pin(refusal->target) : NULL;
    PrRequest request = {name ? name : refusal->app, need, g_get_host_name(), g_get_user_name(),
                         digest};

    if (command && text)
        *text = pr_request_to_text(&request);
    return command && contact ? pr_request_to_uri(&request, contact) : NULL;
}

const char *
pr_cure_who_decides(void)
{
    return _("Only your organization can change this policy; ask its administrator.");
}
