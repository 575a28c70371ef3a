/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-attach.h"

#include "base/pr-error.h"
#include "pr-pins.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static gboolean
is_on_cgroup(const struct bpf_program *program)
{
    return g_str_has_prefix(bpf_program__section_name(program), "cgroup");
}

static gboolean
is_in_stage(const struct bpf_program *program, PrStage stage)
{
    enum bpf_prog_type type = bpf_program__type(program);

    if (!bpf_program__autoload(program))
        return FALSE;
    if (g_str_has_prefix(bpf_program__name(program), "pr_route"))
        return stage == PR_STAGE_ROUTE;
    if (stage == PR_STAGE_ENFORCE)
        return type == BPF_PROG_TYPE_CGROUP_SKB || type == BPF_PROG_TYPE_CGROUP_SOCK_ADDR;
    if (stage == PR_STAGE_STAMP)
        return type == BPF_PROG_TYPE_CGROUP_SOCK;
    return stage == PR_STAGE_TRACK &&
           (type == BPF_PROG_TYPE_LSM ||
            (type == BPF_PROG_TYPE_TRACING &&
             bpf_program__expected_attach_type(program) != BPF_TRACE_ITER));
}

static gboolean
replace_in_link(const char *pin, const struct bpf_program *program)
{
    int link = bpf_obj_get(pin);
    gboolean replaced = link >= 0 && bpf_link_update(link, bpf_program__fd(program), NULL) == 0;

    if (link >= 0)
        close(link);
    return replaced;
}

static gboolean
attach(int cgroup, const struct bpf_program *program, GError **error)
{
    const char *name = bpf_program__name(program);
    g_autofree char *pin = g_build_filename(PR_PIN_LINKS, name, NULL);
    g_autofree char *fresh = g_strconcat(pin, "-new", NULL);
    struct bpf_link *link;
    int failure;

    if (is_on_cgroup(program) && replace_in_link(pin, program))
        return TRUE;
    /* A link shares its cgroup with other programs, and any one of them can refuse. */
    link = is_on_cgroup(program) ? bpf_program__attach_cgroup(program, cgroup)
                                 : bpf_program__attach(program);
    if (!link)
        return pr_fail_errno(error, errno, _("cannot attach the BPF program %s"), name);
    unlink(fresh);
    failure = bpf_link__pin(link, fresh) != 0 || rename(fresh, pin) != 0 ? errno : 0;
    bpf_link__destroy(link);
    return !failure || pr_fail_errno(error, failure, _("cannot pin %s"), pin);
}

gboolean
pr_attach_stage(const struct pr_bpf *bpf, int cgroup, PrStage stage, GError **error)
{
    g_autoptr(GHashTable) ours = g_hash_table_new(g_str_hash, g_str_equal);
    struct bpf_program *program;

    bpf_object__for_each_program(program, bpf->obj)
    {
        if (is_in_stage(program, stage) && !attach(cgroup, program, error))
            return FALSE;
        if (bpf_program__autoload(program))
            g_hash_table_add(ours, (gpointer)bpf_program__name(program));
    }
    /* Another version's extra programs go only once all of ours are in. */
    return stage != PR_STAGE_ENFORCE || pr_pins_remove_links(ours, error);
}

gboolean
pr_attach_set_aside(const struct pr_bpf *bpf, GError **error)
{
    struct bpf_program *program;

    bpf_object__for_each_program(program, bpf->obj)
    {
        g_autofree char *pin = g_build_filename(PR_PIN_LINKS, bpf_program__name(program), NULL);
        g_autofree char *aside = g_strconcat(pin, "-old", NULL);

        /* If that name is taken, an earlier try was cut short, and the pin is that try's own. */
        if ((is_in_stage(program, PR_STAGE_TRACK) || is_in_stage(program, PR_STAGE_STAMP)) &&
            renameat2(AT_FDCWD, pin, AT_FDCWD, aside, RENAME_NOREPLACE) != 0 && errno != ENOENT &&
            errno != EEXIST)
            return pr_fail_errno(error, errno, _("cannot pin %s"), aside);
    }
    return TRUE;
}

void
pr_detach_stage(const struct pr_bpf *bpf, PrStage stage)
{
    struct bpf_program *program;

    bpf_object__for_each_program(program, bpf->obj)
    {
        g_autofree char *pin = g_build_filename(PR_PIN_LINKS, bpf_program__name(program), NULL);

        if (is_in_stage(program, stage))
            pr_pins_remove_link(pin);
    }
}
