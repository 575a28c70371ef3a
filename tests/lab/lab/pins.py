"""The product's pinned maps and hooks, for tests that look at them or take them away."""

import json

from . import product, shell, wait


def _bpftool(*arguments):
    """Not by its exit status: Debian 13's fails after showing a pinned link."""
    answer = json.loads(shell.output("bpftool", "--json", *arguments, check=False))
    assert "error" not in answer, answer
    return answer


def map_path(name):
    (path,) = product.PINS.glob(f"maps-*/{name}")
    return path


def entries(name):
    return len(_bpftool("map", "dump", "pinned", map_path(name)))


def parked():
    """How many sockets hold a slot."""
    slots = _bpftool("map", "dump", "pinned", map_path("slots"))
    return sum(slot["formatted"]["value"]["cookie"] != 0 for slot in slots)


def shape(name):
    return _bpftool("map", "show", "pinned", map_path(name))


def shrink(name, size):
    """Pins a small, empty map in place of this one, for the next daemon to find. No hook stays."""
    path = map_path(name)
    old = shape(name)
    path.unlink()
    shell.run("bpftool", "map", "create", path, "type", old["type"], "name", name, "entries", size,
              "key", old["bytes_key"], "value", old["bytes_value"], "flags", old["flags"])
    detach(*(link.name for link in (product.PINS / "links").iterdir()))


def fill(name):
    """Leaves no room in an empty hash map."""
    def spelt(number, size):
        return " ".join(map(str, number.to_bytes(size, "little")))

    path, found = map_path(name), shape(name)
    shell.run("bpftool", "batch", "file", "-", input="".join(
        f"map update pinned {path} key {spelt(key, found['bytes_key'])} "
        f"value {spelt(1, found['bytes_value'])}\n" for key in range(1, found["max_entries"] + 1)))


def detach(*names):
    """Does what the kernel does when it skips these hooks, but for good."""
    paths = [product.PINS / "links" / name for name in names]
    ids = {_bpftool("link", "show", "pinned", path)["id"] for path in paths}
    for path in paths:
        path.unlink()
    wait.until(lambda: not any(shell.output("bpftool", "link", "show", "id", id, check=False)
                               for id in ids), "the hooks to go")


def copies(hook):
    return sorted(path.name for path in product.PINS.glob(f"links/pr_{hook}_?"))


def program_id(link):
    return _bpftool("link", "show", "pinned", product.PINS / "links" / link)["prog_id"]


def most_skipped_whole(hook):
    """How often, at most, the kernel has skipped every copy of this hook at once."""
    return min(_bpftool("prog", "show", "id", program_id(link)).get("recursion_misses", 0)
               for link in copies(hook))
