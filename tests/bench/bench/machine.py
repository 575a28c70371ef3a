"""What a reader needs to know about the machine that took the figures."""

import os
import platform
import re
from pathlib import Path

from lab import shell


def describe():
    processors = Path("/proc/cpuinfo").read_text()
    model = re.search(r"^model name\s*: (.*)", processors, re.MULTILINE)
    expedited = Path("/sys/kernel/rcu_expedited")
    return {
        "cpu": model[1] if model else platform.machine(),
        "cores": os.cpu_count(),
        "virtual": " hypervisor" in processors,
        "kernel": platform.release().split("-")[0],
        "rcu_expedited": expedited.exists() and expedited.read_text().strip() == "1",
        "system": platform.freedesktop_os_release()["PRETTY_NAME"],
        "network_manager": shell.output("NetworkManager", "--version"),
        "nftables": shell.output("nft", "--version").split()[1].lstrip("v"),
        "load": round(os.getloadavg()[0], 1),
    }
