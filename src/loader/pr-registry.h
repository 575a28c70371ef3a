/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel's registers of who is who: running processes, and the names of what has no file. */
#pragma once

#include "bpf/abi/resolvers.h"
#include "pr-enforcer.h"

/* Maps struct pr_name_key to struct pr_name. */
GHashTable *pr_names_new(void);

/* Adds every step of a cgroup's path, and returns the last one's token. */
guint64 pr_names_add_cgroup(GHashTable *names, const char *path);

/* With a pr_interpreter_kind, it also counts as an argument of such an interpreter. */
void pr_names_add_script(GHashTable *names, const char *path, struct pr_name name,
                         guint interpreter_kind);

/* `runtime` is the number of a PR_KIND_PATH, which is the helper `token` if it starts with these.
 */
void pr_names_add_runtime(GHashTable *names, guint64 runtime, GStrv arguments, guint64 token);
void pr_names_add_snap(GHashTable *names, const char *name, guint64 token);

/* Makes these the names that the kernel knows, and looks for such cgroups as exist already. */
gboolean pr_registry_set_names(PrEnforcer *enforcer, GHashTable *names, GError **error);

/* Replaces the list of root's paths, each with its guint64. A failure leaves it empty. */
gboolean pr_registry_set_root_paths(PrEnforcer *enforcer, GHashTable *root_paths, GError **error);

guint64 pr_registry_cgroup_token(guint64 id, gpointer enforcer);

/* Gives a running process one of the PR_RESOLVER_ roles. */
void pr_registry_add_resolver(PrEnforcer *enforcer, guint32 pid, guint64 role);
gboolean pr_registry_is_resolver(const struct pr_resolver_key *key, gpointer enforcer);

/* Its entry in the table of processes. */
gboolean pr_registry_process(const PrEnforcer *enforcer, guint32 pid, struct pr_process *entry);

/* The `routed_by` of an entry or a subject, unless pr_registry_set_routed_by() has replaced it. */
guint64 pr_registry_routed_by(const PrEnforcer *enforcer, guint64 exec_id, guint64 own);

/* For the processes that share an exec, their sockets, and all that they start from now on. */
gboolean pr_registry_set_routed_by(PrEnforcer *enforcer, guint64 exec_id, guint64 routed_by);

/* What a running process would put on a socket now. */
gboolean pr_registry_subject(const PrEnforcer *enforcer, guint32 pid, struct pr_subject *subject);

/* A set of the PrFileId that running processes hold. */
GHashTable *pr_registry_running_files(const PrEnforcer *enforcer);

guint pr_file_id_hash(gconstpointer file_id);
gboolean pr_file_id_equal(gconstpointer a, gconstpointer b);
