/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-bridge-operand.h"

#include "apps/pr-target.h"
#include "base/pr-error.h"
#include "base/pr-json.h"
#include "base/pr-text.h"
#include "net/pr-bridge.h"
#include "policy/analyse/pr-who.h"

#include <string.h>
#include <unistd.h>

/* What the command prints, or NULL if it fails or is not installed. */
static char *
output_of(const char *const *argv)
{
    g_autofree char *output = NULL;
    int status;

    return g_spawn_sync(NULL, (char **)argv, NULL, G_SPAWN_SEARCH_PATH | G_SPAWN_STDERR_TO_DEV_NULL,
                        NULL, NULL, &output, NULL, &status, NULL) &&
                   status == 0
               ? g_steal_pointer(&output)
               : NULL;
}

/* Docker and Podman both describe a network as the one object of a list. */
static JsonObject *
inspect(const char *const *argv)
{
    g_autofree char *output = output_of(argv);
    g_autoptr(JsonNode) root = output ? json_from_string(output, NULL) : NULL;
    JsonArray *list = root && JSON_NODE_HOLDS_ARRAY(root) ? json_node_get_array(root) : NULL;
    JsonNode *first = list && json_array_get_length(list) ? json_array_get_element(list, 0) : NULL;

    return first && JSON_NODE_HOLDS_OBJECT(first) ? json_node_dup_object(first) : NULL;
}

/* Each asks the system's service: a user's own names bridges in a namespace of its own. */
static char *
ask_docker(const char *name)
{
    g_autoptr(JsonObject) network = inspect((const char *const[]){
        "docker", "--host", "unix:///run/docker.sock", "network", "inspect", "--", name, NULL});
    JsonNode *options = network ? json_object_get_member(network, "Options") : NULL;
    const char *chosen =
        options && JSON_NODE_HOLDS_OBJECT(options)
            ? pr_json_text(json_node_get_object(options), "com.docker.network.bridge.name")
            : NULL;

    if (!network || g_strcmp0(pr_json_text(network, "Driver"), "bridge") != 0 ||
        !pr_json_text(network, "Id"))
        return NULL;
    return chosen ? g_strdup(chosen) : g_strdup_printf("br-%.12s", pr_json_text(network, "Id"));
}

static char *
ask_podman(const char *name)
{
    g_autoptr(JsonObject) network =
        geteuid() == 0
            ? inspect((const char *const[]){"podman", "network", "inspect", "--", name, NULL})
            : NULL;

    return network && g_strcmp0(pr_json_text(network, "driver"), "bridge") == 0
               ? g_strdup(pr_json_text(network, "network_interface"))
               : NULL;
}

static char *
ask_libvirt(const char *name)
{
    g_autofree char *xml =
        output_of((const char *const[]){"virsh", "--readonly", "--connect", "qemu:///system",
                                        "net-dumpxml", "--network", name, NULL});
    g_auto(GStrv) parts =
        g_regex_split_simple("<bridge [^>]*?name='([^']+)'", xml ? xml : "", G_REGEX_RAW, 0);

    return g_strv_length(parts) > 1 ? g_strdup(parts[1]) : NULL;
}

/* The bridge of the network of this name, or else the text itself. */
static char *
find_device_name(const PrNetwork *network, const char *text, GError **error)
{
    static char *(*const managers[])(const char *name) = {ask_docker, ask_podman, ask_libvirt};
    g_autoptr(GPtrArray) found = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *quoted = pr_text_quote(text);
    g_autofree char *all = NULL;

    if (strpbrk(text, "*?[") || pr_network_link_named(network, text))
        return g_strdup(text);
    for (guint i = 0; i < G_N_ELEMENTS(managers); i++) {
        g_autofree char *bridge = managers[i](text);

        if (bridge)
            pr_text_add_once(found, bridge);
    }
    if (found->len <= 1)
        return g_strdup(found->len ? found->pdata[0] : text);
    all = pr_text_join(found, ", ");
    pr_fail(error, PR_ERROR_AMBIGUOUS, _("%s is ambiguous; give one of these: %s"), quoted, all);
    return NULL;
}

PrTarget *
pr_bridge_operand_find(const char *text, GError **error)
{
    g_autoptr(PrNetwork) network = pr_network_read_links(error);
    g_autofree char *name = network ? find_device_name(network, text, error) : NULL;
    const PrLink *link = name ? pr_network_link_named(network, name) : NULL;
    g_autofree char *value = g_strconcat(PR_BRIDGE_PREFIX, name, NULL);

    if (name && !link)
        pr_refuse_value(error, name, _("is not a bridge; “ip link show type bridge” lists them"));
    else if (link && !pr_bridge_check(network, link, error) && !*error)
        pr_refuse_value(error, name, _("has no container or virtual machine behind it; start one"));
    return *error ? NULL : pr_target_new(value);
}

/* Refuses a device that could get no grants, and says so if there is none yet. */
static char *
resolve(const char *text, GError **error)
{
    g_autoptr(PrNetwork) network = pr_network_read_links(error);
    g_autofree char *name = network ? find_device_name(network, text, error) : NULL;
    const PrLink *link = name ? pr_network_link_named(network, name) : NULL;
    g_autofree char *quoted = name ? pr_text_quote(name) : NULL;

    if (!name || (link && !pr_bridge_check(network, link, error) && *error))
        return NULL;
    if (!link && !strpbrk(name, "*?["))
        g_printerr(
            geteuid() == 0
                ? _("note: there is no bridge %s now; the grant holds once there is\n")
                : _("note: there is no bridge %s now; the grant holds once there is. To name a "
                    "Docker, Podman or libvirt network that only root can see, use sudo\n"),
            quoted);
    return g_steal_pointer(&name);
}

char *
pr_bridge_operand_add(PrDocument *document, const char *text, GError **error)
{
    /* A file is for other machines too, whose networks may have other bridges. */
    g_autofree char *bridge = document->path ? g_strdup(text) : resolve(text, error);
    g_autofree char *stem = g_strdup(text);
    char *name;

    if (!bridge || !pr_edit_check_path(bridge, PR_PATH_PATTERN, error))
        return NULL;
    for (guint i = 0; i < document->policy->apps->len; i++) {
        const PrApp *app = document->policy->apps->pdata[i];

        if (app->bridge->len == 1 && g_str_equal(app->bridge->pdata[0], bridge))
            return g_strdup(app->name);
    }
    g_strchomp(g_strchug(g_strdelimit(stem, "*?[]-", ' ')));
    name = pr_edit_name_app(document->policy, *stem ? stem : "bridges");
    pr_edit_set_field(document->data, name, "bridge", bridge);
    return name;
}
