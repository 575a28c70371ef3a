/* Preloaded into the daemon, makes the kernel seem to fail for as long as a file of the fault's
 * name is in /run/lab/faults. */
#include <bpf/bpf.h>
#include <dlfcn.h>
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/sock_diag.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/utsname.h>
#include <unistd.h>

#define MOST_PROGRAMS 1024
#define REAL(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static int
is_on(const char *fault)
{
    char path[64];

    snprintf(path, sizeof path, "/run/lab/faults/%s", fault);
    return access(path, F_OK) == 0;
}

int
bpf_map_create(enum bpf_map_type type, const char *name, __u32 key_size, __u32 value_size,
               __u32 entries, const struct bpf_map_create_opts *options)
{
    if (is_on("no-memory")) {
        errno = ENOMEM;
        return -ENOMEM;
    }
    return REAL(bpf_map_create)(type, name, key_size, value_size, entries, options);
}

int
uname(struct utsname *system)
{
    int result = REAL(uname)(system);

    if (is_on("linux-7"))
        snprintf(system->release, sizeof system->release, "7.0.0");
    return result;
}

/* As before Linux 6.6. */
int
bpf_prog_query(int target, enum bpf_attach_type type, __u32 flags, __u32 *attach_flags, __u32 *ids,
               __u32 *count)
{
    return is_on("no-tcx") ? -EINVAL
                           : REAL(bpf_prog_query)(target, type, flags, attach_flags, ids, count);
}

/* As on a kernel without CONFIG_INET_DIAG_DESTROY. */
ssize_t
mnl_socket_sendto(const struct mnl_socket *netlink, const void *request, size_t size)
{
    int protocol = 0;

    getsockopt(REAL(mnl_socket_get_fd)(netlink), SOL_SOCKET, SO_PROTOCOL, &protocol,
               &(socklen_t){sizeof protocol});
    if (protocol == NETLINK_SOCK_DIAG &&
        ((const struct nlmsghdr *)request)->nlmsg_type == SOCK_DESTROY && is_on("no-destroy")) {
        errno = EOPNOTSUPP;
        return -1;
    }
    return REAL(mnl_socket_sendto)(netlink, request, size);
}

/* The fault skipped-pr_mmap counts a skipped run for each of pr_mmap_0, pr_mmap_1… */
int
bpf_obj_get_info_by_fd(int fd, void *info, __u32 *size)
{
    static __u64 seen[MOST_PROGRAMS];
    int is_program = *size == sizeof(struct bpf_prog_info);
    int result = REAL(bpf_obj_get_info_by_fd)(fd, info, size);
    struct bpf_prog_info *program = info;
    char fault[32];

    if (result != 0 || !is_program || strlen(program->name) < 2)
        return result;
    snprintf(fault, sizeof fault, "skipped-%.*s", (int)strlen(program->name) - 2, program->name);
    if (is_on(fault))
        seen[program->id % MOST_PROGRAMS]++;
    program->recursion_misses += seen[program->id % MOST_PROGRAMS];
    return 0;
}
