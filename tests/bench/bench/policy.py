"""One policy of any size."""

import ipaddress
from dataclasses import dataclass

SPACE = ipaddress.ip_network("100.64.0.0/10")
PORTS = "1024-65535"
GRANTED = "app0"
STRANGER = "stranger"
PROGRAMS = "/usr/local/lib/bench"

# In every policy, as each makes the daemon and the kernel keep more. A wildcard needs a tunnel.
FEATURES = {"app.tools.exe": "/usr/bin/tar", "app.tools.children": "trusted",
            "app.tools.allow": "10.250.0.0/16 until 2099-01-01T00:00:00Z"}
WILDCARD = {"app.tools.accept": "*.tools.example tcp 443"}


def prefix(number):
    """Every other /28, so that no two merge into one."""
    return f"{SPACE[32 * number]}/28"


# In the first three prefixes: on the laptop's loopback device, and two at the far end.
LOCAL_HOST, FAR_HOST, KEPT_HOST = (str(SPACE[32 * number + 5]) for number in range(3))


@dataclass(frozen=True)
class Policy:
    """The prefixes are internal, and dealt out to the apps. GRANTED has the first three too.

    With protect, the policy lists them; without, it guards Corp and they are routed into it.
    With withdrawn, GRANTED has lost FAR_HOST. On loopback its timer listens in place of a far
    server, so its ports are open, unless guards_ports leaves them at the default.
    """

    n_prefixes: int
    n_apps: int
    protect: bool = False
    withdrawn: bool = False
    proto: str = "tcp"
    guards_ports: bool = False

    @property
    def prefixes(self):
        return [prefix(number) for number in range(self.n_prefixes)]

    @property
    def grants(self):
        """Maps each app to its prefixes."""
        shares = [set(range(app % self.n_prefixes, self.n_prefixes, self.n_apps))
                  for app in range(self.n_apps)]
        shares[0] = (shares[0] | {0, 1, 2}) - ({1} if self.withdrawn else set())
        return {f"app{app}": [prefix(number) for number in sorted(share)]
                for app, share in enumerate(shares)}

    def keys(self):
        keys = ({"protect": ";".join(self.prefixes)} if self.protect
                else {"guard": "Corp", **WILDCARD})
        for app, prefixes in self.grants.items():
            keys[f"app.{app}.exe"] = f"{PROGRAMS}/{app}"
            keys[f"app.{app}.allow"] = ";".join(f"{item} {self.proto} {PORTS}" for item in prefixes)
        return keys | FEATURES | ({} if self.guards_ports else {f"app.{GRANTED}.serve": "*"})
