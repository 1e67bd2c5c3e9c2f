"""Runs a command in a new network namespace that has only loopback: `isolated.py COMMAND...`.

Gazebo finds its peers by multicast, and no setting of its own keeps all of that on this computer.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys

_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
#: The second needs no privileges, where the system lets users have namespaces of their own.
_WAYS = (["unshare", "--net"], ["unshare", "--user", "--map-root-user", "--net"])
_INSIDE = "--inside"


def is_isolated():
    """Whether no interface but loopback is up. Some kernels put idle tunnels in each namespace."""
    with socket.socket() as probe:
        requests = (struct.pack("16s24x", name.encode()) for _, name in socket.if_nameindex())
        answers = [fcntl.ioctl(probe, _SIOCGIFFLAGS, request) for request in requests]
    interfaces = (struct.unpack_from("16sH", answer) for answer in answers)
    return [name.rstrip(b"\0") for name, flags in interfaces if flags & _IFF_UP] == [b"lo"]


def _enter(command):
    for way in _WAYS:
        try:
            refusal = subprocess.run([*way, "true"], capture_output=True, text=True, check=False)
        except FileNotFoundError:
            sys.exit("There is no unshare command: install util-linux.")
        if refusal.returncode == 0:
            os.execvp(way[0], [*way, sys.executable, __file__, _INSIDE, *command])
    sys.exit(
        f"Cannot make a network namespace for Gazebo ({refusal.stderr.strip()}). Run this as root,"
        " in a container with CAP_SYS_ADMIN and CAP_NET_ADMIN, or where users may make namespaces."
        " Ubuntu 24.04 allows that with kernel.apparmor_restrict_unprivileged_userns=0."
    )


def _run(command):
    with socket.socket() as control:
        fcntl.ioctl(control, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    os.execvpe(command[0], command, os.environ | {"GZ_IP": "127.0.0.1", "IGN_IP": "127.0.0.1"})


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    _run(sys.argv[2:]) if sys.argv[1] == _INSIDE else _enter(sys.argv[1:])
