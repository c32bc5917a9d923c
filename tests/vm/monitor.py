"""Gives commands to QEMU's monitor. As a program: monitor.py SOCKET COMMAND..."""

import json
import socket
import sys


def tell(path, *commands):
    with socket.socket(socket.AF_UNIX) as monitor:
        monitor.settimeout(30)
        monitor.connect(str(path))
        with monitor.makefile() as lines:
            answers = (
                message
                for message in map(json.loads, lines)
                if message.keys() & {"return", "error"}
            )
            for command in ("qmp_capabilities", *commands):
                monitor.sendall(json.dumps({"execute": command}).encode())
                answer = next(answers)
                assert "return" in answer, answer


if __name__ == "__main__":
    tell(*sys.argv[1:])
