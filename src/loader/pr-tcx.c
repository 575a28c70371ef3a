/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tcx.h"

#include "base/pr-error.h"
#include "pr-pins.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

/* Not in the headers of Linux 6.1. */
#define TCX_INGRESS ((enum bpf_attach_type)46)
#define TCX_EGRESS ((enum bpf_attach_type)47)
#define BEFORE_ALL (1U << 3)

#define LOOPBACK 1

gboolean
pr_tcx_is_available(void)
{
    guint32 count = 0;

    return bpf_prog_query(LOOPBACK, TCX_EGRESS, 0, NULL, NULL, &count) != -EINVAL;
}

static char *
pin_of(const char *pins, guint32 ifindex, PrTcHook hook)
{
    return g_strdup_printf("%s/%u-%u", pins, ifindex, hook);
}

guint32
pr_tcx_program(const char *pins, guint32 ifindex, PrTcHook hook)
{
    g_autofree char *pin = pin_of(pins, ifindex, hook);
    struct bpf_link_info info = {0};
    int link = bpf_obj_get(pin);

    if (link < 0)
        return 0;
    bpf_obj_get_info_by_fd(link, &info, &(guint32){sizeof(info)});
    close(link);
    /* Where tcx has its own, which is 0 once the device is gone. */
    return info.xdp.ifindex == ifindex ? info.prog_id : 0;
}

static int
create(const char *pin, guint32 ifindex, PrTcHook hook, int program)
{
    struct bpf_link_create_opts options = {.sz = sizeof(options), .flags = BEFORE_ALL};
    int link = bpf_link_create(program, ifindex, PR_TC_IS_INGRESS(hook) ? TCX_INGRESS : TCX_EGRESS,
                               &options);
    int result = link;

    if (link >= 0) {
        pr_pins_remove_link(pin);
        result = bpf_obj_pin(link, pin);
        close(link);
    }
    return result;
}

static int
replace(const char *pin, int program)
{
    int link = bpf_obj_get(pin), result = link;

    if (link >= 0) {
        result = bpf_link_update(link, program, NULL);
        close(link);
    }
    return result;
}

gboolean
pr_tcx_ensure(const char *pins, guint32 ifindex, PrTcHook hook, int program, guint32 id,
              GError **error)
{
    g_autofree char *pin = pin_of(pins, ifindex, hook);
    guint32 present = pr_tcx_program(pins, ifindex, hook);
    int result;

    if (present && present == id)
        return TRUE;
    g_mkdir_with_parents(pins, 0700);
    result = present ? replace(pin, program) : create(pin, ifindex, hook, program);
    return result == 0 || result == -ENODEV || result == -ENOLINK ||
           pr_fail_errno(error, result, _("cannot attach a traffic-control filter to the tunnel"));
}

void
pr_tcx_detach(const char *pins, guint32 ifindex, PrTcHook hook)
{
    g_autofree char *pin = pin_of(pins, ifindex, hook);

    pr_pins_remove_link(pin);
}

void
pr_tcx_keep_only(const char *pins, const guint32 *links, guint count)
{
    g_autoptr(GDir) directory = g_dir_open(pins, 0, NULL);
    const char *name;

    while (directory && (name = g_dir_read_name(directory))) {
        g_autofree char *pin = g_build_filename(pins, name, NULL);
        guint i = 0;

        while (i < count && links[i] != strtoul(name, NULL, 10))
            i++;
        if (i == count)
            pr_pins_remove_link(pin);
    }
}
