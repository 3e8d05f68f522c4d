"""The messages of the wire protocol, written by generate.py."""
