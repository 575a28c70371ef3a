/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The few kernel fields that the programs read. libbpf finds their offsets at load time, so the
 * build needs no kernel's BTF. A ___suffix marks the same struct as another version has it. */
#pragma once

#include <linux/bpf.h>
#include <linux/in6.h>
#include <linux/types.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

typedef struct {
    __u32 val;
} kuid_t;

typedef struct {
    int counter;
} atomic_t;

typedef struct {
    __s64 counter;
} atomic64_t;

struct timespec64 {
    __s64 tv_sec;
    long tv_nsec;
};

struct ns_common {
    unsigned int inum;
};

struct pid_namespace {
    struct ns_common ns;
};

struct user_namespace {
    struct user_namespace *parent;
    kuid_t owner;
    struct ns_common ns;
};

struct upid {
    int nr;
    struct pid_namespace *ns;
};

struct pid {
    unsigned int level;
    struct upid numbers[1];
};

struct cred {
    kuid_t uid;
    kuid_t euid;
    struct user_namespace *user_ns;
};

struct super_block {
    __u32 s_dev;
    unsigned long s_magic;
};

struct inode {
    unsigned short i_mode;
    kuid_t i_uid;
    struct super_block *i_sb;
    unsigned long i_ino;
    __s64 i_ctime_sec;
    __u32 i_ctime_nsec;
    __u32 i_generation;
    void *i_private;
};

struct inode___6_6 {
    struct timespec64 __i_ctime;
};

struct inode___6_1 {
    struct timespec64 i_ctime;
};

struct qstr {
    const unsigned char *name;
};

struct dentry {
    struct dentry *d_parent;
    struct qstr d_name;
    struct inode *d_inode;
};

struct vfsmount {
    struct dentry *mnt_root;
};

struct list_head {
    struct list_head *next;
};

struct mount {
    struct list_head mnt_mounts;
    struct list_head mnt_child;
    struct mount *mnt_parent;
    struct dentry *mnt_mountpoint;
    struct vfsmount mnt;
};

struct path {
    struct vfsmount *mnt;
    struct dentry *dentry;
};

struct file {
    struct path f_path;
    struct inode *f_inode;
};

struct fdtable {
    unsigned int max_fds;
    struct file **fd;
};

struct files_struct {
    struct fdtable *fdt;
};

struct fs_struct {
    struct path root;
};

struct mm_struct {
    unsigned long arg_start;
    unsigned long arg_end;
    unsigned long env_start;
    unsigned long env_end;
    struct file *exe_file;
};

struct vm_area_struct {
    unsigned long vm_flags;
    struct file *vm_file;
};

struct kernfs_node {
    const char *name;
    void *priv;
    __u64 id;
};

struct cgroup_root {
    int hierarchy_id;
};

struct cgroup {
    int level;
    struct kernfs_node *kn;
    struct cgroup_root *root;
    struct cgroup *ancestors[];
};

struct css_set {
    struct cgroup *dfl_cgrp;
};

struct signal_struct {
    atomic_t live;
};

struct seccomp_filter {
    struct seccomp_filter *prev;
    void *notif;
};

struct seccomp {
    struct seccomp_filter *filter;
};

struct task_struct {
    unsigned int ptrace;
    struct mm_struct *mm;
    int pid;
    int tgid;
    unsigned int in_execve : 1;
    __u64 start_time;
    __u64 self_exec_id;
    struct task_struct *real_parent;
    struct task_struct *parent; /* its tracer, if it has one */
    struct task_struct *group_leader;
    struct pid *thread_pid;
    const struct cred *ptracer_cred;
    const struct cred *cred;
    char comm[16];
    struct fs_struct *fs;
    struct files_struct *files;
    struct signal_struct *signal;
    struct seccomp seccomp;
    struct css_set *cgroups;
};

struct linux_binprm {
    struct file *file;
    const char *filename;
    const char *interp;
};

struct net {
    __u64 net_cookie;
};

typedef struct {
    struct net *net;
} possible_net_t;

struct rtnl_link_ops {
    const char *kind;
};

struct net_device {
    const struct rtnl_link_ops *rtnl_link_ops;
    possible_net_t nd_net;
};

struct sk_buff {
    struct net_device *dev;
    __u16 inner_transport_header;
    __u16 inner_network_header;
    __u16 network_header;
    unsigned char *head;
    unsigned char *data;
};

struct sock_common {
    __be32 skc_rcv_saddr;
    __u16 skc_num;
    unsigned short skc_family;
    struct in6_addr skc_v6_rcv_saddr;
    possible_net_t skc_net;
    atomic64_t skc_cookie;
};

struct sock {
    struct sock_common __sk_common;
    __u8 sk_kern_sock : 1;
    __u16 sk_protocol;
};

struct tcp_sock {
    _Bool is_mptcp;
};

struct sockaddr_un {
    char sun_path[108];
};

struct unix_address {
    struct sockaddr_un name[1];
};

struct unix_sock {
    struct unix_address *addr;
};

struct bpf_sock_addr_kern {
    void *uaddr;
};

struct socket {
    struct sock *sk;
};

struct bpf_iter_meta {
    struct seq_file *seq;
};

struct bpf_iter__task {
    struct bpf_iter_meta *meta;
    struct task_struct *task;
};

struct bpf_iter__task_vma {
    struct task_struct *task;
    struct vm_area_struct *vma;
};

struct bpf_iter__bpf_sk_storage_map {
    void *value;
};

struct bpf_iter__bpf_map_elem {
    void *value;
};

struct bpf_iter__task_file {
    struct bpf_iter_meta *meta;
    __u32 fd;
    struct task_struct *task;
    struct file *file;
};

#pragma clang attribute pop

enum {
    EPERM = 1,
    EEXIST = 17
};
enum {
    AF_INET = 2,
    AF_INET6 = 10
};
enum {
    SOL_SOCKET = 1,
    SO_MARK = 36
};
enum {
    SOCK_STREAM = 1,
    SOCK_DGRAM = 2,
    SOCK_RAW = 3
};
enum {
    PROTO_ICMP = 1,
    PROTO_IGMP = 2,
    PROTO_TCP = 6,
    PROTO_UDP = 17,
    PROTO_ESP = 50,
    PROTO_ICMPV6 = 58
};
