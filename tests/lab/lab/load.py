"""Traffic that runs in the background while a test changes things. All of it is bounded."""

from . import expect, gateway, wait

HOST = "10.0.0.5"
MOST_ATTEMPTS = 100_000_000
MOST_SECONDS = 900
EVERY_REWRITE = 20  # after as many, rewrite_policy() has been through all its shapes


class Flood:
    """The stranger floods a port with TCP and UDP; the far end counts what leaves the tunnel."""

    PORT = 5432

    def __init__(self, lab):
        self.lab = lab
        self.arrivals = lab.count(HOST, port=self.PORT, iface=gateway.TUNNEL)
        # While the VPN is down the flood takes the uplink. With no answer it opens no connection.
        lab.count(HOST, port=self.PORT, drop=True)
        self.process = lab.stranger.start().do("flood", host=HOST, port=self.PORT,
                                               count=MOST_ATTEMPTS, seconds=MOST_SECONDS)
        self.goes_on()

    def goes_on(self, attempts=1000):
        """Waits for this many further attempts."""
        self.reaches(self.process.progress()[0] + attempts)

    def reaches(self, attempts):
        """However slow the machine is, as long as the flood goes on."""
        while (so_far := self.process.progress()[0]) <= attempts:
            step = min(attempts, so_far + 20_000)
            wait.until(lambda: self.process.progress()[0] > step, f"{step} attempts", 120)

    def assert_nothing_arrived(self):
        """Needs the VPN up, and the program `granted` allowed on port 22 and the flood's port."""
        self.goes_on()
        self.process.finish()
        expect.becomes("ok", self.lab.granted, HOST, 22)
        assert self.arrivals.packets == 0
        self.lab.granted.start().do("flood", host=HOST, port=self.PORT, count=10)
        wait.until(lambda: self.arrivals.packets >= 10, "a granted flood to arrive")


class SteadyUser:
    """The program `granted` holds a stream and a UDP socket open, and connects over and over."""

    def __init__(self, lab, port=22):
        self.held = [lab.granted.open(HOST, port, way) for way in ("tcp", "udp-connected", "udp")]
        self.loop = lab.granted.start().do("repeat", host=HOST, port=port, count=MOST_ATTEMPTS,
                                           seconds=MOST_SECONDS)
        self.goes_on()

    def goes_on(self):
        before = self.loop.progress()[0]
        assert [process.echo() for process in self.held] == ["ok"] * len(self.held)
        wait.until(lambda: self.loop.progress()[0] > before, "another connect")

    def assert_nothing_failed(self):
        self.goes_on()
        attempts, successes = self.loop.finish()
        assert successes == attempts


def rewrite_policy(lab, policy, times, after_each=lambda: None):
    """Changes grants, and the number and order of apps, but not the grants for ports 22, 5432."""
    for serial in range(times):
        others = {f"app.{name}.{key}": value
                  for name in ("a", "b", "z")[:serial % 4]
                  for key, value in (("exe", "/usr/bin/true"), ("allow", "vpn"))}
        policy.replace({
            "guard": "Corp", **others, "app.granted.exe": lab.granted,
            "app.granted.allow": f"10.0.0.0/{24 + serial % 5} any 22 5432; vpn tcp {9000 + serial}",
        })
        lab.sync()
        after_each()
