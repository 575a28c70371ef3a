"""What tools/demo shows, inside the lab. Exits 1 if a step does not go as it says."""

import shlex
import subprocess
import sys
from pathlib import Path

from lab import Lab, gateway, probe, shell
from lab.service import Service

INTRANET = "10.0.0.5"

TOPOLOGY = f"""
This is a throwaway laptop, with real NetworkManager and a real OpenVPN server to talk to.

    eth0 ─────── the Internet: {gateway.INTERNET}
    tun0 ═══════ the VPN “Corp”: 10.0.0.0/24, 10.250.0.0/16, fd10::/48"""

SHELL_HINTS = f"""
You are root in the lab, with the VPN up. Leaving the shell throws everything away. To try:

    su {probe.USER} -c 'wget -O- http://{INTRANET}'
    procroute allow Corp /usr/bin/wget {INTRANET} tcp 80
    procroute revoke Corp curl
    procroute log
    nmcli connection show
"""


def start_web_server(address, text):
    root = Path("/run/lab/www", address)
    root.mkdir(parents=True)
    (root / "index.html").write_text(f"{text}\n")
    server = Service(f"www-{address}", sys.executable, "-u", "-m", "http.server", "--bind", address,
                     "--directory", root, "80", netns=gateway.NETNS)
    server.start(lambda: "Serving" in server.log)


def say(text):
    print(f"\n\033[1m{text}\033[0m" if sys.stdout.isatty() else f"\n{text}", flush=True)


def show(command, user="root", works=True):
    print(f"{user}{'#' if user == 'root' else '$'} {command}", flush=True)
    process = shell.spawn(*shlex.split(command), user=user, stderr=subprocess.STDOUT)
    if (process.wait() == 0) != works:
        sys.exit(f"demo: that command should have {'worked' if works else 'failed'}")


def tell_the_story(lab):
    say("1. Grant one program one port, and connect the VPN as usual.")
    show("procroute allow Corp /usr/bin/curl 10.0.0.0/24 tcp 80")
    show("nmcli connection up Corp")
    show("procroute status", probe.USER)

    say("2. The granted program gets in, with no wrapper.")
    show(f"curl -sS --max-time 10 http://{INTRANET}", probe.USER)

    say("3. Another program, run by the same user, is refused.")
    arrivals = lab.count(INTRANET, match="tcp flags == syn")
    show(f"wget --tries=1 --timeout=10 -O- http://{INTRANET}", probe.USER, works=False)
    print(f"Connection attempts that reached the company: {arrivals.packets}")

    say("4. The Internet is untouched.")
    show(f"wget --tries=1 --timeout=10 -qO- http://{gateway.INTERNET}", probe.USER)

    say("5. The refusal is on record.")
    show("procroute log", probe.USER)


def main():
    lab = Lab()
    lab.boot(echo_ports=[port for port in gateway.ECHO_PORTS if port != 80])
    start_web_server(INTRANET, "Welcome to the intranet.")
    start_web_server(gateway.INTERNET, "Welcome to the Internet.")
    with lab.scenario():
        lab.daemon.start()
        print(TOPOLOGY)
        tell_the_story(lab)
        if "--shell" in sys.argv:
            print(SHELL_HINTS, flush=True)
            shell.spawn("bash", "--norc", stdin=None, env={"PS1": r"lab \w\$ "}).wait()


if __name__ == "__main__":
    main()
