/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-environment.h"

#include "base/pr-error.h"
#include "base/pr-mounts.h"
#include "pr-features.h"

#include <bpf/btf.h>
#include <errno.h>
#include <linux/capability.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"

static gboolean
has_capability(guint capability)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3] = {0};

    return syscall(SYS_capget, &header, data) == 0 &&
           (data[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability));
}

static gboolean
has_btf(void)
{
    FILE *file = fopen(KERNEL_BTF, "re");
    guint16 magic = 0;
    gboolean good = file && fread(&magic, sizeof(magic), 1, file) == 1 && magic == BTF_MAGIC;

    if (file)
        fclose(file);
    return good;
}

static gboolean
ensure_bpffs(GError **error)
{
    struct statfs status;

    if ((statfs(PR_BPF_MOUNT, &status) == 0 && status.f_type == BPF_FS_MAGIC) ||
        mount("bpf", PR_BPF_MOUNT, "bpf", MS_NOSUID | MS_NODEV | MS_NOEXEC, "mode=0700") == 0)
        return TRUE;
    return pr_fail_errno(error, errno, _("bpffs is missing; run “mount -t bpf bpf %s”"),
                         PR_BPF_MOUNT);
}

gboolean
pr_environment_prepare(gboolean needs_cgroup, GError **error)
{
    g_autofree char *cgroup = pr_cgroup2_mount();

    if (geteuid() != 0 || !has_capability(CAP_NET_ADMIN) ||
        !(has_capability(CAP_BPF) || has_capability(CAP_SYS_ADMIN)))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("not enough privilege; run it as root, with CAP_BPF, CAP_PERFMON and "
                         "CAP_NET_ADMIN: “sudo systemctl start %s”"),
                       needs_cgroup ? "procrouted" : "procroute-gateway@INTERFACE");
    if (needs_cgroup && !cgroup)
        return pr_fail(error, PR_ERROR_FAILED,
                       _("cgroup2 is not mounted; boot with systemd.unified_cgroup_hierarchy=1, or "
                         "run “mount -t cgroup2 none /sys/fs/cgroup”"));
    if (!has_btf())
        return pr_fail(
            error, PR_ERROR_FAILED,
            _("this kernel has no BTF (%s); boot one built with CONFIG_DEBUG_INFO_BTF=y, "
              "as distributions' kernels are"),
            KERNEL_BTF);
    if (pr_features_locked_down())
        return pr_fail(error, PR_ERROR_FAILED,
                       _("this kernel runs with lockdown=confidentiality, which keeps BPF programs "
                         "from reading its memory; boot with lockdown=integrity, which is all that "
                         "Secure Boot needs"));
    return ensure_bpffs(error);
}
