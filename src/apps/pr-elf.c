/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-elf.h"

#include "base/pr-path.h"

#include <gelf.h>
#include <string.h>
#include <unistd.h>

/* The file may be a user's, and claim any size. */
#define MOST_HEADERS 256
#define MOST_DYNAMIC_BYTES 65536
#define LONGEST_TEXT 4096

typedef struct {
    int fd;
    Elf *elf;
    char *origin;
} Binary;

static char *
read_text(const Binary *binary, guint64 offset)
{
    char *text = g_malloc0(LONGEST_TEXT);

    if (offset > G_MAXINT64 || pread(binary->fd, text, LONGEST_TEXT - 1, (off_t)offset) < 0)
        *text = '\0';
    return text;
}

/* By segments, which the loader goes by; sections may have been stripped. */
static gboolean
find_segment(const Binary *binary, guint32 type, guint64 address, GElf_Phdr *segment)
{
    for (int i = 0; i < MOST_HEADERS && gelf_getphdr(binary->elf, i, segment); i++) {
        if (segment->p_type == type &&
            (type != PT_LOAD || address - segment->p_vaddr < segment->p_filesz))
            return TRUE;
    }
    return FALSE;
}

static char *
read_search_path(const Binary *binary)
{
    guint64 strings = 0, rpath = 0, runpath = 0;
    GElf_Phdr segment;
    Elf_Data *entries =
        find_segment(binary, PT_DYNAMIC, 0, &segment)
            ? elf_getdata_rawchunk(binary->elf, (gint64)segment.p_offset,
                                   MIN(segment.p_filesz, MOST_DYNAMIC_BYTES), ELF_T_DYN)
            : NULL;
    GElf_Dyn entry;

    for (int i = 0; entries && gelf_getdyn(entries, i, &entry) && entry.d_tag != DT_NULL; i++) {
        if (entry.d_tag == DT_STRTAB)
            strings = entry.d_un.d_ptr;
        else if (entry.d_tag == DT_RPATH)
            rpath = entry.d_un.d_val;
        else if (entry.d_tag == DT_RUNPATH)
            runpath = entry.d_un.d_val;
    }
    if (!(runpath || rpath) || !find_segment(binary, PT_LOAD, strings, &segment))
        return NULL;
    return read_text(binary,
                     strings - segment.p_vaddr + segment.p_offset + (runpath ? runpath : rpath));
}

static char *
find_weak_link(const Binary *binary, const char *item)
{
    g_autoptr(GString) text = g_string_new(item);
    g_autoptr(PrPath) path = NULL;

    g_string_replace(text, "${ORIGIN}", "$ORIGIN", 0);
    g_string_replace(text, "$ORIGIN", binary->origin, 0);
    /* It starts at whichever folder the program is started in. */
    if (*text->str != '/')
        return g_strconcat("./", text->str, NULL);
    path = pr_path_follow(text->str, NULL);
    return g_strdup(path->weak_link);
}

static char *
examine(const Binary *binary)
{
    GElf_Phdr segment;
    g_autofree char *loader =
        find_segment(binary, PT_INTERP, 0, &segment) ? read_text(binary, segment.p_offset) : NULL;
    g_autofree char *search_path = read_search_path(binary);
    g_auto(GStrv) folders = g_strsplit(search_path ? search_path : "", ":", -1);
    char *weak_link = loader ? find_weak_link(binary, loader) : NULL;

    for (char **folder = folders; *folder && !weak_link; folder++)
        weak_link = find_weak_link(binary, *folder);
    return weak_link;
}

char *
pr_elf_find_weak_link(const char *real_path)
{
    static GMutex lock;
    g_autofree char *origin = g_path_get_dirname(real_path);
    Binary binary = {pr_path_open_regular(real_path), NULL, origin};
    char *weak_link = NULL;

    if (binary.fd < 0)
        return NULL;
    g_mutex_lock(&lock);
    elf_version(EV_CURRENT);
    g_mutex_unlock(&lock);
    binary.elf = elf_begin(binary.fd, ELF_C_READ, NULL);
    if (elf_kind(binary.elf) == ELF_K_ELF)
        weak_link = examine(&binary);
    elf_end(binary.elf);
    close(binary.fd);
    return weak_link;
}
