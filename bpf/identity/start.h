/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One exec, as it is being judged: what it was asked to run, and by which names. */
#pragma once

#include "bpf/abi/interpreters.h"
#include "bpf/abi/root-paths.h"
#include "owner.h"

/* The parts of a path. */
struct shape {
    __u32 slashes;
    __u32 last_name; /* where it starts */
    __u32 third_slash;
    __u32 climbs; /* it has two dots in a row */
};

/* How far a variable's list has been read. */
struct list_walk {
    __u64 item;
    __u64 at;
    __u64 last_slash;
    __u64 first[2]; /* what is listed for the first file, and for its folder */
    __u32 number;
    __u32 holds;
    __u32 previous;
    __u32 odd; /* the item may be more than one plain path */
    __u32 harmless;
};

enum {
    OPTIONS_CONFIGURE = 1 << 0, /* and can name code, if the caller is not the app itself */
    OPTIONS_LOAD_CODE = 1 << 1,
};

/* Kernel addresses go as numbers, the one way to pass them to a function that is verified once. */
struct start {
    struct pr_process old; /* zeroed if the program before this one went untracked */
    struct pr_process fresh;
    __u64 task;
    __u64 file;        /* for a script, its interpreter's */
    __u64 filename;    /* as the caller spelled it */
    __u64 operand;     /* in user memory: the first argument after the harmless options; or 0 */
    __u64 own_file[2]; /* what is listed for its script, or its class path's first jar, and the
                          folder */
    __u64 first_argument;
    __u64 first_size; /* of the arguments up to the first that is no option */
    __u32 options;    /* OPTIONS_ bits, of Java's */
    __u32 next_argument;
    __u16 copy;   /* of the hook */
    __u16 traits; /* the GRANTEE bits of the program before this one */
    __u16 shebang;
    __u16 has_arguments;
    struct pr_name_key key; /* holds whichever text is being looked at */
    __u64 names[2][8];      /* likewise, for two that are compared */

    /* On the stack, the verifier would follow every value that a loop gives these. */
    struct shape shape;
    struct list_walk list;
    struct pr_root_path_search root_path;
};

/* Off the stack, which the calls need. A copy of a hook never runs twice on one processor at once,
 * but two copies can, so each has its own. */
PR_MAP(scratch, BPF_MAP_TYPE_PERCPU_ARRAY, PR_HOOK_COPIES, 0, __u32, struct start);

/* The loader fills these in. */
const volatile struct pr_word interpreter_names[PR_MAX_WORDS];
const volatile struct pr_word interpreter_options[PR_MAX_WORDS];

static __always_inline void
clear_text(struct start *start)
{
    __builtin_memset(&start->key, 0, sizeof(start->key));
}

/* Older kernels count the NUL of every text but an empty one. */
static __always_inline long
read_user_text(char *text, __u32 room, __u64 address)
{
    return bpf_probe_read_user_str(text, room, (void *)address) ?: 1;
}

/* Returns its size, with the NUL; a text that fills the key may have been cut. */
__weak __noinline long
read_text(struct start *start, __u64 address, int from_user)
{
    if (!start)
        return 0;
    clear_text(start);
    return from_user ? read_user_text(start->key.name, PR_PATH_SIZE, address)
                     : bpf_probe_read_kernel_str(start->key.name, PR_PATH_SIZE, (void *)address);
}

/* The path of the script that it runs, if there is one; else its own. */
static __always_inline void
read_program_path(struct start *start)
{
    if (start->operand)
        read_text(start, start->operand, 1);
    else
        read_text(start, start->filename, 0);
}

/* Linux 6.1 takes no function's argument as a key, so this finds the same memory again. */
static __always_inline const struct pr_name *
find_name(const struct start *start, __u64 scope)
{
    struct start *same = lookup_index(&scratch, start->copy);

    if (!same)
        return NULL;
    same->key.scope = scope;
    return bpf_map_lookup_elem(&names, &same->key);
}

struct root_path_walk {
    struct start *start;
    pr_tables rows;
};

static long
try_root_path(__u32 step __attribute__((unused)), struct root_path_walk *walk)
{
    struct start *start = walk->start;

    return pr_root_path_step(
               &start->root_path,
               PR_AS(root_path, pr_row_in(walk->rows, PR_ROOT_PATH_ROW(&start->root_path))),
               (const struct pr_addr *)start->key.name) != 0;
}

/* What the daemon has listed for the path in the key, or 0. */
__weak __noinline __u64
find_root_path(struct start *start)
{
    struct root_path_walk walk = {start, lookup_index(&root_paths, 0)};
    const struct pr_root_path_row *top = PR_AS(root_path, pr_row_in(walk.rows, 0));

    if (!start || !walk.rows || !top)
        return 0;
    start->root_path = (struct pr_root_path_search){top->rest, 0, 0};
    loop(PR_ROOT_PATH_STEPS, try_root_path, &walk);
    return start->root_path.kind;
}

/* Returns the pr_interpreter_kind of the word in the key. With `stem`, it ends at its first digit
 * or dot. */
__weak __noinline int
find_word(struct start *start, __u32 options_of, int stem)
{
    const volatile struct pr_word *words = options_of ? interpreter_options : interpreter_names;
    char *text = start ? start->key.name : NULL;
    const __u64 *padded = (const __u64 *)text;

    if (!text)
        return 0;
#pragma unroll
    for (__u32 i = 0; stem && i < sizeof(words->text); i++) {
        if (text[i] == '.' || (__u8)(text[i] - '0') <= 9) {
            __builtin_memset(text + i, 0, sizeof(words->text));
            break;
        }
    }
    /* Not loop(), whose call for each word would be most of the cost. */
#pragma nounroll
    for (const volatile struct pr_word *word = words;
         word < words + PR_MAX_WORDS && word->interpreter_kind; word++) {
        if (word->text[0] == padded[0] && word->text[1] == padded[1] &&
            (!options_of || word->interpreter_kind == options_of))
            return word->interpreter_kind;
    }
    return 0;
}

#define IS_PLAIN_OPTION(option) || STARTS(text, option)

/* Of the text in the key. */
__weak __noinline int
is_plain_option(struct start *start)
{
    const char *text = start ? start->key.name : NULL;

    return text && (0 PR_PLAIN_OPTIONS(IS_PLAIN_OPTION));
}

static long
add_to_shape(__u32 index, struct start **start)
{
    const char *at = (*start)->key.name + index % (PR_PATH_SIZE / 2);
    struct shape *shape = &(*start)->shape;

    shape->climbs |= at[0] == '.' && at[1] == '.';
    if (at[0] == '/') {
        shape->last_name = index + 1;
        if (++shape->slashes == 3)
            shape->third_slash = index;
    }
    return !at[0];
}

/* Finds the shape of the path in the key. Returns whether it is short, and stays below its start.
 */
__weak __noinline int
is_plain_path(struct start *start)
{
    struct start *context;

    if (!start)
        return 0;
    context = start;
    start->shape = (struct shape){0};
    loop(PR_PATH_SIZE / 2, add_to_shape, &context);
    return !start->shape.climbs && !start->key.name[PR_PATH_SIZE / 2 - 1];
}

/* Systems make a sandbox's launcher a symlink to a file of any name. Where only root makes links,
 * the name that it was called by counts too. */
__weak __noinline int
find_called_launcher(struct start *start)
{
    const char *path = start ? start->key.name : NULL;
    int interpreter_kind;

    if (!start || start->shebang)
        return 0;
    read_text(start, start->filename, 0);
    if (!(STARTS(path, "/usr/bin/") || STARTS(path, "/bin/") || STARTS(path, "/usr/lib/") ||
          STARTS(path, "/usr/libexec/") || STARTS(path, "/snap/") ||
          STARTS(path, "/var/lib/snapd/snap/")) ||
        !is_plain_path(start))
        return 0;
    read_text(start, start->filename + start->shape.last_name, 0);
    interpreter_kind = find_word(start, 0, 0);
    return interpreter_kind >= PR_INTERPRETER_FLATPAK ? interpreter_kind : 0;
}

/* By the name that the file really has, which no symlink changes. */
static __always_inline __u8
interpreter_kind_of(struct start *start)
{
    struct file *file = (void *)start->file;
    __u8 interpreter_kind;

    read_text(start, (__u64)BPF_CORE_READ(file, f_path.dentry, d_name.name), 0);
    interpreter_kind =
        STARTS(start->key.name, "ld-") ? PR_INTERPRETER_LOADER : find_word(start, 0, 1);
    if (!interpreter_kind || interpreter_kind == PR_INTERPRETER_SNAP)
        interpreter_kind = find_called_launcher(start) ?: interpreter_kind;
    return !interpreter_kind && start->shebang ? PR_INTERPRETER_OTHER : interpreter_kind;
}

/* Whether the caller got the program that it meant: a user's symlink can lead to any of root's. */
__weak __noinline int
is_called_by_real_name(struct start *start)
{
    struct file *file = start ? (void *)start->file : NULL;
    const char *path = start ? start->key.name : NULL;
    __u64 differences = 0;
    int plain;

    if (!start)
        return 0;
    read_text(start, start->filename, 0);
    plain = is_plain_path(start);
    if (IS(path, "/proc/self/exe") ||
        (plain && ((STARTS(path, "/usr/bin/") && start->shape.slashes == 3) ||
                   (STARTS(path, "/bin/") && start->shape.slashes == 2))))
        return 1;
    __builtin_memset(start->names, 0, sizeof(start->names));
    bpf_probe_read_kernel_str(start->names[0], sizeof(start->names[0]),
                              (void *)start->filename + start->shape.last_name);
    bpf_probe_read_kernel_str(start->names[1], sizeof(start->names[1]),
                              BPF_CORE_READ(file, f_path.dentry, d_name.name));
#pragma unroll
    for (__u32 i = 0; i < sizeof(start->names[0]) / sizeof(__u64); i++)
        differences |= start->names[0][i] ^ start->names[1][i];
    return !differences;
}

/* Whether the path in the key is where a sandbox has only what root installed. */
static __always_inline int
is_in_system_folder(const struct start *start)
{
    const char *path = start->key.name;

    return STARTS(path, "/app/") | STARTS(path, "/usr/") | STARTS(path, "/bin/") |
           STARTS(path, "/lib/") | STARTS(path, "/snap/") | STARTS(path, "/var/lib/snapd/");
}
