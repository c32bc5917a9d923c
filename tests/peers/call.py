"""A tiny call over TCP: call.py answer ADDRESS | probe ADDRESS | dial ADDRESS,ADDRESS..."""

import os
import socket
import sys

PORT = 5060
NAME = os.environ["TCSCHED_MACHINE"]


def answer(address):
    with socket.create_server((address, PORT)) as listener:
        while True:
            line, (caller, _) = listener.accept()
            with line:
                if name := line.makefile().read():
                    print(f"{name} calls from {caller}", flush=True)
                    line.sendall(f"{NAME} answers at {address}".encode())


def probe(address):
    socket.create_connection((address, PORT)).close()


def dial(addresses):
    for address in addresses.split(","):
        with socket.create_connection((address, PORT)) as line:
            line.sendall(NAME.encode())
            line.shutdown(socket.SHUT_WR)
            print(line.makefile().read())


{"answer": answer, "probe": probe, "dial": dial}[sys.argv[1]](sys.argv[2])
