"""A made-up video-conferencing box: `answer`, `listening`, or `call SECONDS`.

A box's LINE is a Unix socket, which stands in for its network address.
"""

import os
import socket
import sys
import time
from contextlib import ExitStack, suppress

FRAMES_PER_SECOND = 25


def answer() -> None:
    """Send back every frame, until the test stops this process."""
    with suppress(FileNotFoundError):
        os.unlink(os.environ["LINE"])
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(os.environ["LINE"])
        listener.listen()
        while True:
            with listener.accept()[0] as caller:
                while frame := caller.recv(4096):
                    caller.sendall(frame)


def dial(line: str) -> socket.socket:
    """A connection to the box on that line."""
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(line)
    return connection


def call(seconds: float) -> None:
    """Send frames to every callee, and fail unless each comes back."""
    encoder = os.environ.get("ENCODER", "its own encoder")
    print(f"calling {os.environ['TCSCHED_PEER_CALLEE']} through {encoder}", flush=True)
    frames = round(seconds * FRAMES_PER_SECOND)
    with ExitStack() as stack:
        callees = [stack.enter_context(dial(each)) for each in os.environ["CALLEE_LINE"].split(",")]
        for number in range(frames):
            frame = f"frame {number} from {encoder}".encode()
            for callee in callees:
                callee.sendall(frame)
                if callee.recv(len(frame), socket.MSG_WAITALL) != frame:
                    sys.exit(f"frame {number} did not come back")
            time.sleep(1 / FRAMES_PER_SECOND)
    print(f"all {frames} frames came back from each callee")


if __name__ == "__main__":
    if sys.argv[1] == "answer":
        answer()
    elif sys.argv[1] == "listening":
        dial(os.environ["LINE"]).close()
    else:
        call(float(sys.argv[2]))
