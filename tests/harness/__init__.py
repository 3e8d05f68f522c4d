"""Runs sendspin-gw against real peers, and judges it by what a virtual sound card played.

All times are seconds on CLOCK_MONOTONIC. docs/development.md has a tour.
"""

from harness.card import Card
from harness.gateway import Gateway, kitchen
from harness.layout import ROOT
from harness.network import accepts, free_port
from harness.processes import alive, cpu_seconds, descendants, memory_mib
from harness.server import Server, ServerError
from harness.stage import Stage
from harness.waiting import pause, wait_for

__all__ = [
    "ROOT",
    "Card",
    "Gateway",
    "Server",
    "ServerError",
    "Stage",
    "accepts",
    "alive",
    "cpu_seconds",
    "descendants",
    "free_port",
    "kitchen",
    "memory_mib",
    "pause",
    "wait_for",
]
