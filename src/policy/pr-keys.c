/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-keys.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-cgroup-name.h"
#include "pr-contact.h"
#include "pr-server.h"

#include <string.h>

#define SHA256_DIGITS 64
#define LONGEST_INTERFACE 15
#define LONGEST_INTERFACE_GLOB 64
#define LONGEST_FLATPAK_ID 255

static char *
keep_string(gpointer field, const char *text)
{
    g_ptr_array_add(*(GPtrArray **)field, g_strdup(text));
    return g_strdup(text);
}

static char *
keep_one(gpointer field, const char *text)
{
    g_free(*(char **)field);
    *(char **)field = g_strdup(text);
    return g_strdup(text);
}

static char *
parse_name(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field,
           G_GNUC_UNUSED GError **error)
{
    return keep_string(field, item);
}

static char *
parse_interface(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    if (g_regex_match_simple("^[^\\s/:,\"']+\\z", item, G_REGEX_RAW, 0) &&
        strlen(item) <= (strpbrk(item, "*?[") ? LONGEST_INTERFACE_GLOB : LONGEST_INTERFACE))
        return keep_string(field, item);
    pr_refuse_value(
        error, item,
        _("is not a device's name; write it like tailscale0 or wg-*, as “ip link” shows "
          "it, and separate names with “;”"));
    return NULL;
}

static char *
parse_server(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    g_autofree char *server = pr_server_parse(item, error);

    return server ? keep_string(field, server) : NULL;
}

static char *
parse_prefix(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    PrPrefix prefix;

    if (!pr_prefix_parse(item, &prefix, error))
        return NULL;
    g_array_append_val(*(GArray **)field, prefix);
    return pr_prefix_to_string(&prefix);
}

static char *
parse_grant(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    PrGrant *grant = pr_grant_parse(item, error);

    if (!grant)
        return NULL;
    g_ptr_array_add(*(GPtrArray **)field, grant);
    return pr_grant_to_string(grant);
}

static char *
parse_switch(const PrKey *key, const char *item, gpointer field, GError **error)
{
    static const char *const synonyms[2][4] = {{"false", "off", "0"}, {"true", "on", "1"}};
    g_autofree char *word = g_ascii_strdown(item, -1);
    const char *const *choices = key->words + !*key->words[0];
    gboolean is_boolean = g_str_equal(key->words[0], "no");

    for (int i = choices - key->words; key->words[i]; i++) {
        if (g_str_equal(word, key->words[i]) ||
            (is_boolean && i < 2 && g_strv_contains(synonyms[i], word))) {
            *(int *)field = i;
            return g_strdup(key->words[i]);
        }
    }
    if (choices[3])
        pr_refuse_value(error, item, _("is not a choice here; use “%s”, “%s”, “%s” or “%s”"),
                        choices[0], choices[1], choices[2], choices[3]);
    else if (choices[2])
        pr_refuse_value(error, item, _("is not a choice here; use “%s”, “%s” or “%s”"), choices[0],
                        choices[1], choices[2]);
    else
        pr_refuse_value(error, item, _("is not a choice here; use “%s” or “%s”"), choices[0],
                        choices[1]);
    return NULL;
}

static char *
parse_dns(const PrKey *key, const char *item, gpointer field, GError **error)
{
    PrPolicy *policy = G_STRUCT_MEMBER_P(field, -(glong)key->offset);
    g_autofree char *spaced = g_strdelimit(g_strdup(item), ";", ' ');
    g_auto(GStrv) words = pr_text_words(spaced);
    g_autoptr(GPtrArray) normal = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GArray) servers = pr_prefixes_new();
    char *choice = parse_switch(key, item, field, NULL);
    PrPrefix server = {.length = 128};

    if (choice)
        return choice;
    if (g_strv_length(words) > PR_MAX_DNS_SERVERS) {
        pr_refuse_value(error, item, _("has more servers than the limit of %d; list fewer"),
                        PR_MAX_DNS_SERVERS);
        return NULL;
    }
    while (words[normal->len] && pr_addr_parse(words[normal->len], &server.addr)) {
        g_array_append_val(servers, server);
        g_ptr_array_add(normal, pr_addr_to_string(server.addr));
    }
    if (!normal->len || words[normal->len]) {
        pr_refuse_value(error, normal->len ? words[normal->len] : item,
                        _("is not a choice here; use “auto” or “none”, or list only the servers' "
                          "addresses, like 10.0.0.53; fd10::53"));
        return NULL;
    }
    pr_prefixes_append(policy->dns, servers);
    return pr_text_join(normal, "; ");
}

static char *
parse_signature(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    gsize size;
    g_autofree guchar *bytes = g_base64_decode(item, &size);
    g_autofree char *normal = g_base64_encode(bytes, size);

    if (size != PR_SIGNATURE_SIZE || !g_str_equal(normal, item)) {
        pr_refuse_value(error, item, _("is not a signature; “procroute sign” writes one"));
        return NULL;
    }
    return keep_one(field, item);
}

static char *
parse_serial(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    if (g_ascii_string_to_unsigned(item, 10, 0, G_MAXINT64, field, NULL))
        return g_strdup_printf("%" G_GUINT64_FORMAT, *(guint64 *)field);
    pr_refuse_value(error, item, _("is not a serial; use a whole number, such as 1"));
    return NULL;
}

static char *
parse_exe(const PrKey *key, const char *item, gpointer field, GError **error)
{
    if (item[0] == '/' ||
        (key->offset == G_STRUCT_OFFSET(PrApp, exe) && g_str_has_prefix(item, "~/")))
        return keep_string(field, item);
    pr_refuse_value(error, item,
                    _("is not an absolute path; write it like /usr/bin/ssh, without quotes"));
    return NULL;
}

static char *
parse_flatpak(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    if (strlen(item) <= LONGEST_FLATPAK_ID &&
        g_regex_match_simple("^[A-Za-z_][\\w-]*(\\.[A-Za-z_][\\w-]*){2,}\\z", item, G_REGEX_RAW, 0))
        return keep_string(field, item);
    pr_refuse_value(error, item,
                    _("is not a Flatpak app's id; write it like org.mozilla.firefox, as “flatpak "
                      "list” shows it"));
    return NULL;
}

/* A parallel installation has a key after “_”. */
static char *
parse_snap(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    g_autofree char *name = g_ascii_strdown(item, -1);

    if (g_regex_match_simple("^[a-z0-9][a-z0-9-]{0,39}(_[a-z0-9]{1,10})?\\z", name, G_REGEX_RAW, 0))
        return keep_string(field, name);
    pr_refuse_value(error, item,
                    _("is not a snap's name; write it like firefox, as “snap list” shows it"));
    return NULL;
}

static char *
parse_digest(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    g_autofree char *lower = g_ascii_strdown(item, -1);
    const char *digits = g_str_has_prefix(lower, "sha256:") ? strchr(lower, ':') + 1 : lower;

    if (strlen(digits) == SHA256_DIGITS && strspn(digits, "0123456789abcdef") == SHA256_DIGITS)
        return keep_string(field, digits);
    pr_refuse_value(error, item,
                    _("is not a SHA-256 digest; give the 64 digits that sha256sum prints"));
    return NULL;
}

static char *
parse_unit(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    g_autofree char *unit = pr_unit_parse(item, error);

    return unit ? keep_string(field, unit) : NULL;
}

static char *
parse_cgroup(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    g_autofree char *path = pr_cgroup_parse(item, error);

    return path ? keep_string(field, path) : NULL;
}

static char *
parse_user(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    if (!strpbrk(item, ",:/") && !g_str_equal(item, "@"))
        return keep_string(field, item);
    pr_refuse_value(error, item, _("is not a user or @group; separate names with “;”"));
    return NULL;
}

static char *
parse_args(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    if (*item && !g_shell_parse_argv(item, NULL, NULL, NULL)) {
        pr_refuse_value(error, item, _("has an open quote; quote arguments as in a shell"));
        return NULL;
    }
    return keep_one(field, item);
}

/* Hidden folders hold settings, through which the user's other programs would rule the app. */
static char *
parse_share(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    g_autofree char *path = g_strdup(item);
    gsize length = strlen(path);

    if (length > 2 && path[length - 1] == '/')
        path[length - 1] = '\0';
    if (length < PR_PATH_SIZE &&
        g_regex_match_simple("^~(/[^./\\x00-\\x1f][^/\\x00-\\x1f]*)+\\z", path, G_REGEX_RAW, 0))
        return keep_string(field, path);
    pr_refuse_value(error, item,
                    _("is not a visible folder inside the home; write it like ~/Downloads/Work"));
    return NULL;
}

static char *
parse_device(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    static const char *const kinds[] = {PR_DEVICE_SECURITY_KEY, PR_DEVICE_SMART_CARD,
                                        PR_DEVICE_CAMERA, NULL};
    g_autofree char *word = g_ascii_strdown(item, -1);

    if (g_strv_contains(kinds, word))
        return keep_string(field, word);
    pr_refuse_value(error, item,
                    _("is no kind of device; use “%s”, “%s” or “%s”, and separate them with “;”"),
                    kinds[0], kinds[1], kinds[2]);
    return NULL;
}

static char *
parse_local_client(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field,
                   G_GNUC_UNUSED GError **error)
{
    g_autofree char *name = pr_key_normalize(item);

    return keep_string(field, name);
}

static char *
parse_contact(G_GNUC_UNUSED const PrKey *key, const char *item, gpointer field, GError **error)
{
    return pr_contact_check(item, error) ? keep_one(field, item) : NULL;
}

#define POLICY(field) .offset = G_STRUCT_OFFSET(PrPolicy, field)
#define APP(field) .offset = G_STRUCT_OFFSET(PrApp, field)
#define ROUTE .words = {PR_ROUTING_WORDS}, .if_faulty = PR_ROUTING_VPN, .kill_switch = TRUE

const PrKey pr_policy_keys[] = {
    {"guard", parse_name, POLICY(guard), .list = TRUE, .reach = PR_REACH_GUARD},
    {"guard-interface", parse_interface, POLICY(interfaces), .list = TRUE,
     .reach = PR_REACH_INTERFACES},
    {"guard-server", parse_server, POLICY(servers), .list = TRUE, .reach = PR_REACH_SERVERS},
    {"protect", parse_prefix, POLICY(protect), .list = TRUE, .reach = PR_REACH_PROTECT},
    {"mode", parse_switch, POLICY(observe), .words = {"enforce", "observe"}},
    {"enforce", parse_prefix, POLICY(enforce), .list = TRUE, .reach = PR_REACH_ENFORCE},
    {"dns", parse_dns, POLICY(no_dns), .words = {"auto", "none"}, .if_faulty = TRUE},
    {"route", parse_switch, POLICY(route), ROUTE},
    {"lan", parse_switch, POLICY(lan), .words = {"no", "yes"}, .by_default = TRUE,
     .kill_switch = TRUE},
    {"allow.everyone", parse_grant, POLICY(everyone), .list = TRUE},
    {"allow.kernel", parse_grant, POLICY(kernel), .list = TRUE},
    {"allow.forwarded", parse_grant, POLICY(forwarded), .list = TRUE},
    {"tag", parse_switch, POLICY(tag), .words = {"no", "yes"}},
    {"contact", parse_contact, POLICY(contact)},
    {"retired", parse_switch, POLICY(retired), .words = {"no", "yes"}},
    {"serial", parse_serial, POLICY(serial)},
    {"signature", parse_signature, POLICY(signature)},
    {0},
};

const PrKey pr_app_keys[] = {
    {"exe", parse_exe, APP(exe), .list = TRUE},
    {"flatpak", parse_flatpak, APP(flatpak), .list = TRUE},
    {"snap", parse_snap, APP(snap), .list = TRUE},
    {"sha256", parse_digest, APP(sha256), .list = TRUE},
    {"unit", parse_unit, APP(unit), .list = TRUE},
    {"cgroup", parse_cgroup, APP(cgroup), .list = TRUE},
    {"bridge", parse_interface, APP(bridge), .list = TRUE},
    {"user", parse_user, APP(user), .list = TRUE},
    {"children", parse_switch, APP(children), .words = {"no", "yes", "trusted"}},
    {"helpers", parse_exe, APP(helpers), .list = TRUE},
    {"plugins", parse_switch, APP(plugins), .words = {"no", "yes"}},
    {"start", parse_switch, APP(start), .words = {"any", "sealed", "isolated", "shell"}},
    {"args", parse_args, APP(args)},
    {"share", parse_share, APP(share), .list = TRUE},
    {"devices", parse_device, APP(devices), .list = TRUE},
    {"serve", parse_local_client, APP(serve), .list = TRUE},
    {"route", parse_switch, APP(route), ROUTE},
    {"allow", parse_grant, APP(allow), .list = TRUE},
    {"accept", parse_grant, APP(accept), .list = TRUE},
    {0},
};

const PrKey *
pr_keys_find(const PrKey *keys, const char *name)
{
    for (; keys->name; keys++) {
        if (g_str_equal(keys->name, name))
            return keys;
    }
    return NULL;
}

void
pr_key_narrow(const PrKey *key, gpointer owner)
{
    if (key->words[0])
        G_STRUCT_MEMBER(int, owner, key->offset) = key->if_faulty;
    else if (key->parse == parse_grant)
        g_ptr_array_set_size(G_STRUCT_MEMBER(GPtrArray *, owner, key->offset), 0);
}

static char *
parse_list(const PrKey *key, const char *value, gpointer field, GError **error)
{
    g_auto(GStrv) items = pr_text_items(value);
    g_autoptr(GPtrArray) normal = g_ptr_array_new_with_free_func(g_free);
    guint count = g_strv_length(items);
    gboolean grants = key->parse == parse_grant, good = TRUE;

    /* An empty identity list would read as “no condition”, which is wider than was meant. */
    if (!count && !grants)
        good = pr_refuse_value(error, value, _("is empty; give a value, or remove the key"));
    if (count > PR_MAX_ITEMS) {
        pr_refuse_value(error, value, _("has %u items, past the limit of %u; use wider prefixes"),
                        count, PR_MAX_ITEMS);
        return NULL;
    }
    for (guint i = 0; i < count; i++) {
        char *text = key->parse(key, items[i], field, good ? error : NULL);

        good = good && text;
        g_ptr_array_add(normal, text);
    }
    return good ? pr_text_join(normal, "; ") : NULL;
}

char *
pr_key_parse(const PrKey *key, const char *value, gpointer owner, GError **error)
{
    gpointer field = G_STRUCT_MEMBER_P(owner, key->offset);
    g_autofree char *trimmed = pr_text_trim(value);
    char *normal = NULL;

    if (!g_utf8_validate(value, -1, NULL))
        pr_refuse_value(error, value, _("is not UTF-8; save it again as UTF-8"));
    else if (key->list)
        normal = parse_list(key, value, field, error);
    else
        normal = key->parse(key, trimmed, field, error);
    if (!normal)
        pr_key_narrow(key, owner);
    return normal;
}

void
pr_keys_refuse_unknown(const PrKey *keys, const char *name, const char *value, GError **error)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    g_autofree char *all = NULL;

    for (const PrKey *key = keys; key->name; key++) {
        if (pr_text_is_near(name, key->name)) {
            pr_refuse_value(error, value, _("is under an unknown key; did you mean “%s”?"),
                            key->name);
            return;
        }
        g_ptr_array_add(names, (gpointer)key->name);
    }
    if (keys == pr_policy_keys)
        g_ptr_array_add(names, "set.NAME, app.NAME.KEY");
    all = pr_text_join(names, ", ");
    pr_refuse_value(error, value, _("is under an unknown key; remove it, or use one of: %s"), all);
}
