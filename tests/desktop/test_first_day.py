"""A newcomer follows the README, in the login that was there before the packages."""

from company import INTERNAL


def test_the_readmes_first_commands_let_only_ssh_through(laptop, gnome):
    laptop.terminal("procroute allow Corp /usr/bin/ssh 10.250.0.0/16 tcp 22")
    refused, control = laptop.count(INTERNAL), laptop.count("10.250.0.5", port=22)
    assert laptop.terminal(f"curl http://{INTERNAL}", check=False).returncode == 7
    # The far end only echoes, so ssh gets no further than that.
    laptop.terminal("timeout 3 ssh 10.250.0.5 true", check=False)
    assert control.packets > 0 and refused.packets == 0
