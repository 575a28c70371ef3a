/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-record-writer.h"

#include "apps/pr-digest.h"
#include "base/pr-job.h"
#include "base/pr-path.h"
#include "pr-journal.h"
#include "pr-user-names.h"

#include <unistd.h>

#define MOST_JOBS 4
#define MOST_FILES 256

/* A job works on a copy of this. */
typedef struct {
    char *path;
    guint32 uid;
    struct stat status; /* of the version that `digest` is of */
    char *digest;       /* or NULL */
} Version;

typedef struct {
    PrRecordWriter *writer;
    Version version;
    PrJob *job;
    guint timer;        /* runs while records wait for the job */
    GPtrArray *waiting; /* JsonObject */
} File;

typedef struct {
    File *file;
    Version version;
} Task;

struct PrRecordWriter {
    PrLogSpool *spool;
    PrUserNames *names;
    GHashTable *files; /* by user and path */
    guint jobs;
};

static void
write_record(PrRecordWriter *writer, JsonObject *record)
{
    pr_journal_send(pr_record_to_journal_fields(record));
    pr_log_spool_add(writer->spool, pr_record_to_line(record),
                     json_object_get_int_member(record, "count"));
}

static void
stop_waiting(File *file, const char *digest)
{
    if (!file->waiting->len)
        return;
    g_clear_handle_id(&file->timer, g_source_remove);
    for (guint i = 0; i < file->waiting->len; i++) {
        if (digest)
            json_object_set_string_member(file->waiting->pdata[i], "sha256", digest);
        write_record(file->writer, file->waiting->pdata[i]);
    }
    g_ptr_array_set_size(file->waiting, 0);
    pr_log_spool_release(file->writer->spool);
}

static void
file_free(gpointer data)
{
    g_autofree File *file = data;

    stop_waiting(file, NULL);
    g_clear_pointer(&file->job, pr_job_abandon);
    g_ptr_array_unref(file->waiting);
    g_free(file->version.path);
    g_free(file->version.digest);
}

static gboolean
is_same_version(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

/* The user can make the path lead anywhere, and reads the record. So the file must be theirs. */
static void
hash(gpointer task)
{
    Version *version = &((Task *)task)->version;
    int fd = pr_path_open_regular(version->path);
    struct stat status = {0};
    gboolean theirs = fd >= 0 && fstat(fd, &status) == 0 && status.st_uid == version->uid;

    if (!theirs || !is_same_version(&status, &version->status))
        g_clear_pointer(&version->digest, g_free);
    if (theirs && !version->digest)
        version->digest = pr_digest_fd(fd, NULL, NULL);
    version->status = status;
    if (fd >= 0)
        close(fd);
}

static void
on_hashed(gpointer data)
{
    Task *task = data;
    File *file = task->file;

    file->job = NULL;
    file->writer->jobs--;
    file->version.status = task->version.status;
    file->version.digest = g_steal_pointer(&task->version.digest);
    stop_waiting(file, file->version.digest);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_free(task->version.path);
    g_free(task->version.digest);
}

static gboolean
on_timeout(gpointer file)
{
    stop_waiting(file, NULL);
    return G_SOURCE_REMOVE;
}

static void
start_hashing(File *file)
{
    static const PrJobKind kind = {hash, NULL, on_hashed, task_free};
    Task task = {file, file->version};

    task.version.path = g_strdup(file->version.path);
    file->version.digest = NULL;
    file->job = pr_job_start(&kind, g_memdup2(&task, sizeof(task)));
    file->timer = g_timeout_add(PR_LOG_HOLD_MS, on_timeout, file);
    file->writer->jobs++;
    pr_log_spool_hold(file->writer->spool);
}

static gboolean
is_idle(G_GNUC_UNUSED gpointer key, gpointer file, G_GNUC_UNUSED gpointer data)
{
    return !((File *)file)->job;
}

static File *
get_file(PrRecordWriter *writer, const char *path, guint32 uid)
{
    g_autofree char *key = g_strdup_printf("%u %s", uid, path);
    File *file = g_hash_table_lookup(writer->files, key);

    if (file)
        return file;
    if (g_hash_table_size(writer->files) >= MOST_FILES)
        g_hash_table_foreach_remove(writer->files, is_idle, NULL);
    file = g_new(File, 1);
    *file = (File){writer,
                   {g_strdup(path), .uid = uid},
                   .waiting = g_ptr_array_new_with_free_func((GDestroyNotify)json_object_unref)};
    g_hash_table_insert(writer->files, g_steal_pointer(&key), file);
    return file;
}

/* Only a binary can be pinned, and most are the system's. An app that only lacks a grant has been
 * hashed already, and its digest is in the policy. */
static gboolean
may_need_digest(const PrRecord *record)
{
    const PrProgram *program = record->program;

    return program->exe && *program->exe == '/' && !g_str_has_prefix(program->exe, "/usr/") &&
           !program->flatpak && !program->snap && !PR_IS_SYSTEM_UID(record->event.uid) &&
           record->event.uid != PR_NO_UID && g_utf8_validate(program->exe, -1, NULL) &&
           record->event.decision.reason != PR_REASON_NO_GRANT;
}

static void
on_named(JsonObject *record, gboolean needs_digest, gpointer data)
{
    PrRecordWriter *writer = data;
    g_autoptr(JsonObject) object = record;
    File *file = needs_digest ? get_file(writer, pr_json_text(object, "exe"),
                                         json_object_get_int_member(object, "uid"))
                              : NULL;

    if (file && !file->job && writer->jobs < MOST_JOBS)
        start_hashing(file);
    if (file && file->timer)
        g_ptr_array_add(file->waiting, g_steal_pointer(&object));
    else
        write_record(writer, object);
}

void
pr_record_writer_add(PrRecordWriter *writer, const PrRecord *record)
{
    pr_user_names_add(writer->names, pr_record_to_object(record), record->event.uid,
                      may_need_digest(record));
}

PrRecordWriter *
pr_record_writer_new(PrLogSpool *spool)
{
    PrRecordWriter *writer = g_new(PrRecordWriter, 1);

    *writer =
        (PrRecordWriter){spool, pr_user_names_new(spool, on_named, writer),
                         g_hash_table_new_full(g_str_hash, g_str_equal, g_free, file_free), 0};
    return writer;
}

void
pr_record_writer_free(PrRecordWriter *writer)
{
    pr_user_names_free(writer->names);
    g_hash_table_unref(writer->files);
    g_free(writer);
}
