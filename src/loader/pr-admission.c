/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-admission.h"

#include "pr-enforcer-private.h"
#include "pr-pins.h"
#include "pr-tc.h"
#include "pr-tcx.h"
#include "pr-upgrade.h"

#include <net/if.h>
#include <unistd.h>

#define PIN_ROOT PR_BPF_MOUNT "/procroute-gateway"

/* bpffs takes no dots in names. */
static char *
pin_directory(const char *interface)
{
    return g_strdelimit(g_build_filename(PIN_ROOT, interface, NULL), ".", ':');
}

PrEnforcer *
pr_admission_new(const char *interface, GError **error)
{
    g_autoptr(PrEnforcer) enforcer = pr_enforcer_open(PR_ROLE_GATEWAY, error);
    g_autofree char *directory = pin_directory(interface);
    struct pr_bpf *bpf = enforcer ? enforcer->bpf : NULL;
    g_autofree char *old = enforcer ? pr_upgrade_begin(directory) : NULL;

    if (!enforcer ||
        !pr_enforcer_load(enforcer, directory, old,
                          (struct bpf_map *[]){bpf->maps.peers, bpf->maps.conversations,
                                               PR_COMMON_MAPS(bpf), NULL},
                          error))
        return NULL;
    pr_upgrade_finish(directory);
    return g_steal_pointer(&enforcer);
}

static char *
filter_directory(const char *interface)
{
    g_autofree char *directory = pin_directory(interface);

    return g_build_filename(directory, "filters", NULL);
}

gboolean
pr_admission_attach(PrEnforcer *enforcer, const char *interface, GError **error)
{
    g_autofree char *pins = filter_directory(interface);
    guint32 ifindex = if_nametoindex(interface);
    gboolean good;

    if (!ifindex)
        return TRUE;
    pr_tcx_keep_only(pins, &ifindex, 1);
    /* This one first, as it may have to replace the qdisc. The other counts even if it fails. */
    good = pr_tc_ensure(pins, ifindex, PR_TC_GATEWAY_OUT,
                        bpf_program__fd(enforcer->bpf->progs.pr_gateway_out), error);
    return pr_tc_ensure(pins, ifindex, PR_TC_GATEWAY_IN,
                        bpf_program__fd(enforcer->bpf->progs.pr_gateway_in), good ? error : NULL) &&
           good;
}

gboolean
pr_admission_is_attached(const char *interface)
{
    g_autofree char *pins = filter_directory(interface);

    return pr_tc_is_attached(pins, if_nametoindex(interface), PR_TC_GATEWAY_IN);
}

gboolean
pr_admission_remove(const char *interface, GError **error)
{
    g_autofree char *directory = pin_directory(interface);
    g_autofree char *pins = filter_directory(interface);
    guint32 ifindex = if_nametoindex(interface);

    pr_tc_detach(pins, ifindex, PR_TC_GATEWAY_IN);
    pr_tc_detach(pins, ifindex, PR_TC_GATEWAY_OUT);
    if (!pr_pins_remove_tree(directory, error))
        return FALSE;
    /* Fails, as it should, while another interface has pins there. */
    rmdir(PIN_ROOT);
    return TRUE;
}

static int
compare_peers(gconstpointer a, gconstpointer b)
{
    return pr_addr_compare(((const PrPeer *)a)->address, ((const PrPeer *)b)->address);
}

GArray *
pr_admission_list_peers(PrEnforcer *enforcer)
{
    g_autoptr(GArray) keys = pr_map_keys(enforcer->bpf->maps.peers);
    GArray *peers = g_array_new(FALSE, FALSE, sizeof(PrPeer));

    for (guint i = 0; i < keys->len; i++) {
        PrPeer peer = {.address = g_array_index(keys, PrAddr, i)};

        if (bpf_map_lookup_elem(PR_MAP_FD(enforcer, peers), &peer.address, &peer.counts) == 0)
            g_array_append_val(peers, peer);
    }
    g_array_sort(peers, compare_peers);
    return peers;
}
