/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Every type that crosses between the kernel programs and user space. All numbers are in host byte
 * order. Maps outlive the daemon, so changing a pinned map's types needs a new PR_PIN_FORMAT.
 * src/loader/pr-upgrade.h says what a takeover from another format relies on. */
#pragma once

#include "rows.h"

#define PR_PIN_FORMAT "5"

#define PR_HASH_FACTOR 0x9e3779b97f4a7c15ULL

#define PR_SERIAL_MASK 0x7fff
#define PR_MAX_SEGMENTS 128

struct pr_tag {
    __u16 number;
    __u16 serial;
    __u16 known; /* the bits of `serial` that the packet had room for */
    __u16 marked;
};

#define PR_MAX_PEERS 32768

struct pr_peer_counts {
    __u64 packets[3]; /* by pr_verdict */
    __u64 bytes;      /* let through */
};

/* A file as the kernel sees it. What has no file, such as a cgroup, has a PR_KIND_ as `volume`. */
struct pr_file_id {
    __u64 volume;  /* device << 32 | inode generation */
    __u64 number;  /* inode, or a token */
    __u64 version; /* from the time of its last change; never 0 for a file */
};

enum {
    PR_KIND_NONE,
    PR_KIND_EVERYONE,
    PR_KIND_KERNEL,
    PR_KIND_FORWARDED,
    PR_KIND_CGROUP,
    PR_KIND_SCRIPT,
    PR_KIND_SNAP,
    PR_KIND_PATH,    /* whichever file root has at one path */
    PR_KIND_HELPER,  /* a script or jar, where an app that has it as a helper has started it */
    PR_KIND_SHELL,   /* an open work shell */
    PR_KIND_TAINTED, /* see pr_as_tainted() */
    PR_KIND_BRIDGE,  /* by its ifindex; see pr_forwarded_from() */
    PR_FIRST_VOLUME
};

/* The number under which a file is in an app's list of helpers. */
static inline __attribute__((always_inline, unused)) __u64
pr_helper_key(const struct pr_file_id *file)
{
    return file->volume < PR_FIRST_VOLUME
               ? file->number
               : (file->volume * PR_HASH_FACTOR ^ file->number) * PR_HASH_FACTOR ^ file->version;
}

/* An ancestor that may have run a user's code. Only its helpers get its grants, never all children.
 */
static inline __attribute__((always_inline, unused)) struct pr_file_id
pr_as_tainted(const struct pr_file_id *file)
{
    return (struct pr_file_id){PR_KIND_TAINTED, pr_helper_key(file), 1};
}

#define PR_MAX_ANCESTORS 2
#define PR_MAX_CGROUPS 6
#define PR_NO_UID 0xffffffffU

/* The numbers never change: a takeover copies them from older maps. */
enum pr_reason {
    PR_REASON_NONE,
    PR_REASON_NO_IDENTITY,
    PR_REASON_NO_GRANT,
    PR_REASON_TUNNEL_HELD,
    PR_REASON_GRANT_WITHDRAWN,
    PR_REASON_SOURCE_ROUTE,
    PR_REASON_FORWARDED,
    PR_REASON_KERNEL,
    PR_REASON_WRONG_USER,
    PR_REASON_WRONG_CGROUP,
    PR_REASON_FILE_CHANGED,
    PR_REASON_PTRACE,
    PR_REASON_LOADER_VARIABLE,
    PR_REASON_USER_NAMESPACE,
    PR_REASON_MEMORY_ACCESS,
    PR_REASON_UNTRUSTED_CODE,
    PR_REASON_UNTAGGED,
    PR_REASON_STALE,
    PR_REASON_UNKNOWN_PEER,
    PR_REASON_MALFORMED,
    PR_REASON_STRAY_FRAGMENT,
    PR_REASON_UNTRACKED,
    PR_REASON_NOT_SERVED,
    PR_REASON_NOT_HELPER,
    PR_REASON_VPN_DOWN,
    PR_REASON_OFF_ROUTE,
    PR_N_REASONS
};

/* Who a process or socket is. It names files and cgroups, not apps, so it holds under any policy.
 *
 * A taint is the pr_reason that a part of this cannot be believed, because the user may have put
 * code of their own into the process. A late taint comes after a socket has copied the subject. */
struct pr_subject {
    struct pr_file_id self;
    struct pr_file_id ancestors[PR_MAX_ANCESTORS]; /* granted programs that it descends from */
    __u64 cgroups[PR_MAX_CGROUPS];                 /* ids, outermost first */
    __u64 exec_id;   /* tells one exec from all others; forks share it */
    __u64 routed_by; /* the items with route=vpn that it is or descends from; see routes.h */
    __u32 uid;
    __u8 taint;        /* of `self` */
    __u8 cgroup_taint; /* of `cgroups`; it outlasts exec, as they do */
    __u8 late_taint;   /* of all of it */
    /* A bit for each ancestor, set if only programs that root owns have run since. */
    __u8 trusted : PR_MAX_ANCESTORS;
    __u8 chain_taint : 8 - PR_MAX_ANCESTORS; /* of its being an ancestor's helper */
};

/* Traffic that was routed in from this link. The link stands where a process has its ancestor, so
 * the traffic has the grants of `allow.forwarded` and also those of a bridge's app. */
static inline __attribute__((always_inline, unused)) void
pr_forwarded_from(struct pr_subject *subject, __u32 ifindex)
{
    subject->self.volume = PR_KIND_FORWARDED;
    subject->ancestors[0].volume = PR_KIND_BRIDGE;
    subject->ancestors[0].number = ifindex;
    subject->uid = PR_NO_UID;
}

/* The roles in which a flow is judged. */
enum {
    PR_AS_CLIENT = 1 << 0, /* by `allow`, on the peer's port */
    PR_AS_SERVER = 1 << 1, /* by `accept`, on the local port */

    /* These two are not traffic but queries, for `serve`. See ports.h. */
    PR_AS_LISTENER = 1 << 2,     /* which is its next app that guards its ports? */
    PR_AS_LOCAL_CLIENT = 1 << 3, /* does that app let it connect? */
};

#define PR_ANY_SERVICE 2

struct pr_flow {
    struct pr_addr peer;
    __u16 port;
    __u16 local_port;
    __u8 proto;
    __u8 roles;
    __u8 any_port; /* a later fragment, which has no ports; or PR_ANY_SERVICE */
    __u8 inbound : 1;
    __u8 ongoing : 7; /* see PR_USE_ONGOING */
};

/* A packet as a gateway sees it. */
struct pr_arrival {
    struct pr_addr source;
    struct pr_flow flow;
    struct pr_tag tag;
    __u32 now;    /* seconds since boot */
    __u32 upkeep; /* it looks as a packet with PR_NUMBER_UPKEEP must */
};

enum pr_verdict {
    PR_VERDICT_ALLOW,
    PR_VERDICT_DENY,
    PR_VERDICT_WOULD_DENY,
    PR_VERDICT_REVOKE
};

struct pr_decision {
    __u64 epoch; /* of the rows that it was made by */
    __u64 claim; /* the policies to which the peer is internal */
    __u32 app;   /* name tokens, which survive a recompile */
    __u32 policy;
    __u8 verdict;
    __u8 reason;
    __u8 role;                  /* the one that a grant matched */
    __u8 at_gateway : 1;        /* a gateway made it */
    __u8 tagged : 1;            /* the packet gets a tag, with this `number` and `serial` */
    __u8 serves_by_default : 1; /* `listener_app` has PR_SERVES_BY_DEFAULT */
    union {
        struct {
            __u16 number;
            __u16 serial;
        };
        __u32 listener_app; /* in the queries of `serve`: the token of the app being asked */
    };
};

#define PR_COMM_SIZE 16
#define PR_PATH_SIZE 256

/* The kernel skips a tracing program that a preempted task is still running on this processor, so
 * each such hook is attached this many times. */
#define PR_HOOK_COPIES 4

enum {
    PR_IS_SCRIPTED = 1 << 0,       /* it runs a script or jar that some app has */
    PR_HAS_PENDING_TAINT = 1 << 1, /* `variable` taints it if it maps code that is not root's */
    PR_IS_INSIDE = 1 << 2,         /* it is in a package's finished sandbox */
};

/* A process's entry, kept from exec to exit. Fields that a subject has too mean the same. */
struct pr_process {
    struct pr_file_id self;
    struct pr_file_id ancestors[PR_MAX_ANCESTORS];
    struct pr_file_id script; /* what it becomes if it next starts `interpreter` */
    struct pr_file_id interpreter;
    __u64 exec_id;
    __u64 shell;     /* the id of the work shell that it is in, or 0; fork and exec keep it */
    __u64 routed_by; /* they keep this too, and no taint takes it away */
    __u8 taint;
    __u8 cgroup_taint;
    __u8 adopted; /* found running, not seen at its exec */
    __u8 late_taint;
    __u8 trusted;
    __u8 chain_taint;
    __u8 flags;    /* PR_IS_ */
    __u8 variable; /* which of PR_VARIABLES caused the taint */

    struct pr_file_id package; /* whose sandbox it is inside */
    __u64 package_root;        /* the address of that Flatpak app's folder, for its name */
    __u8 interpreter_kind;
    __u8 launcher;       /* the pr_interpreter_kind that makes its sandbox */
    __u8 launcher_taint; /* holds for all in the sandbox */
    __u8 unused[5];

    /* The task's start time and count of execs. The entry is stale unless both still match. */
    __u64 born;
    __u64 execs;
    __u64 accessed_exec; /* `execs` + 1 of the last exec whose memory another process accessed */
};

/* Scripts and cgroups are known by name, as neither has a file that a hook could see in time. */
struct pr_name_key {
    __u64 scope; /* a PR_SCOPE_, the parent cgroup's token, or a runtime's PR_KIND_PATH */
    char name[PR_PATH_SIZE];
};

enum {
    PR_SCOPE_SCRIPT = 2,
    PR_SCOPE_SLICES = 4, /* below the root or only slices, where systemd keeps names unique */
    PR_SCOPE_SNAP = 6,
};

/* Of a script's path, as an argument of this kind of interpreter. */
#define PR_SCOPE_OPERAND(interpreter_kind) (8 + 2 * (interpreter_kind))

struct pr_name {
    __u64 token;
    struct pr_file_id interpreter; /* that “#!/usr/bin/env NAME” must go on to */
};

struct pr_cgroup {
    __u64 token;
    __u64 scope; /* of its children */
};

/* A socket's stamp says who made it. The subject is written once, so processes that share a socket
 * cannot splice an identity out of two. */
struct pr_stamp {
    struct pr_subject subject;
    __u64 passed; /* TCP: epoch << 32 | ifindex, of the last verdict that let it through */
    __u64 route;  /* see PR_ROUTE_EPOCH() */
    struct pr_flow
        last; /* unconnected UDP: the last internal peer, for revocation; and see pr_slot */
    __u32 pid;
    __u8 roles;
    __u8 listed; /* in udp_stamps */
    __u8 unused[2];
    char comm[PR_COMM_SIZE];
};

/* A stamp is parked in a slot until its socket needs storage of its own. Making that storage takes
 * a microsecond, and most sockets never need it. The slot is taken until the socket is closed. */
struct pr_slot {
    __u64 cookie; /* the socket's; or 0, if the slot is free */
    __u64 moved;  /* the socket may have storage, and the stamp there counts */

    /* A TCP client that connect() has granted needs no storage while it is open. */
    __u64 passed; /* PR_PASSED() of its SYN, or 0 */
    __u64 claim;  /* these three are of that grant, which was for the stamp's `last` */
    __u32 epoch;  /* 0 if there is none */
    __u32 app;

    struct pr_stamp stamp;
};

/* A packet may write this just as the slot becomes another socket's, to which it means nothing. */
#define PR_PASSED(cookie, epoch, ifindex)                                                          \
    ((cookie)*PR_HASH_FACTOR ^ ((__u64)(epoch) << 32 | (ifindex)))

/* The slots are a two-way cache by cookie. With both taken, a socket gets storage at once. */
#define PR_SLOTS 1024
#define PR_WAYS 2
#define PR_SLOT_INDEX(cookie, way) ((__u32)((cookie) + (way) * (PR_SLOTS / PR_WAYS)) % PR_SLOTS)

/* How to read the table of processes of another pin format. */
struct pr_old_table {
    __u32 exists;  /* even if it could not be opened or understood */
    __u32 is_trie; /* and not keyed by the pid alone */
    __u32 taint;   /* its offset in an entry */
};

struct pr_open_socket {
    struct pr_stamp stamp;
    __u64 inode;
    __u32 fd;
    __u32 unused;
};

struct pr_event {
    __u64 time; /* CLOCK_BOOTTIME, in ns */
    __u64 count;
    __u64 cgroup_id;
    struct pr_flow flow;
    struct pr_decision decision;
    __u32 pid;
    __u32 uid;
    union {
        char comm[PR_COMM_SIZE];
        struct pr_addr source; /* at a gateway, whose `pid` is a hash of this */
    };
};

/* An audit record. A path is built from its last name backwards, and each name ends with a NUL.
 * With a length of PR_PATH_SIZE or more, its start is missing. */
struct pr_record {
    struct pr_event event;
    __u64 exe_length;
    char reversed_exe[2 * PR_PATH_SIZE];
    __u64 parent_length;
    char reversed_parent[PR_PATH_SIZE]; /* its last name can spill over, and be written over */
    char arguments[PR_PATH_SIZE];
    char flatpak[127];
    __u8 variable;
};

/* Kept by the name token of an app or, for programs that are none, of the policy. */
struct pr_tally {
    __u64 allowed; /* flows */
    __u64 denied;  /* attempts, those only observed included */
};

/* Denials past a process's rate are counted under this key until the daemon collects them. */
struct pr_fold_key {
    struct pr_addr peer;
    __u32 turn;
    __u32 pid;
    __u16 port;
    __u8 proto;
    __u8 verdict;
    __u32 uid;
};

enum {
    PR_COUNTER_TURN, /* how often the daemon has collected folded denials */
    PR_COUNTER_LOST, /* denials that could be neither recorded nor folded */
    PR_COUNTER_EPOCH,
    PR_COUNTER_TAINTED_BEFORE, /* every lower exec_id has a late taint: their map was full */
    PR_COUNTER_ROOT_LEVEL,     /* the depth of the cgroup that we are attached to */
    PR_COUNTER_WAKEUP,         /* set while the daemon has yet to handle a wake-up */
    PR_COUNTER_SPILLED,        /* entries that wait for room in `processes` */
    PR_COUNTER_LATE_TAINTS,    /* since the last sweep */
    PR_COUNTER_UNTRACKED,      /* denials for that reason */
    PR_COUNTER_SKIP_TAINTS,    /* processes tainted because a tamper hook may have been skipped */
    PR_COUNTER_NAME_KEY,
    PR_COUNTER_NEWEST_TAINTED, /* no higher exec_id has ever been in the map of late taints */
    PR_N_COUNTERS = 32         /* with room to spare, as the map is pinned */
};

/* The entries of the map `times`. Both are signed nanoseconds. */
enum {
    /* When `procroute off --for` ends, by CLOCK_BOOTTIME. The daemon makes it 0 once it has closed
     * what the pause let in. */
    PR_TIME_PAUSE_END,

    /* The highest CLOCK_TAI minus CLOCK_BOOTTIME that has been seen. The programs only raise it,
     * so their date never goes back. User space lowers it after it has moved the rows' ends. */
    PR_TIME_CLOCK_OFFSET,

    PR_N_TIMES
};

/* In the stamp's `passed` of a socket that only a pause has let in to an app's local port. */
#define PR_PASSED_IN_PAUSE (~0ULL)

/* In and out of the program that shows user space a file through the kernel's eyes. */
struct pr_file_query {
    struct pr_file_id file_id;
    __u64 path; /* the number of its PR_KIND_PATH */
    __s32 fd;
    __u32 is_cgroup_root; /* then note its depth instead */
};
