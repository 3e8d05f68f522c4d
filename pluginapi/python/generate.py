"""Generate the SDK's message classes from the .proto, or with --check see that they are current."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROTO = HERE.parent / "proto/sendspingw/plugin/v1/plugin.proto"
TARGET = HERE / "src/sendspin_gw_plugin/_pb"


def generate() -> dict[str, bytes]:
    """Return the generated files by name."""
    with tempfile.TemporaryDirectory() as out:
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{HERE.parent / 'proto'}"]
        subprocess.run([*protoc, f"--python_out={out}", f"--pyi_out={out}", PROTO], check=True)
        return {path.name: path.read_bytes() for path in Path(out).rglob("plugin_pb2.py*")}


def main() -> None:
    """Write the files, or exit with the name of one that is out of date."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing")
    check = parser.parse_args().check
    for name, text in generate().items():
        path = TARGET / name
        if not check:
            path.write_bytes(text)
        elif not path.exists() or path.read_bytes() != text:
            sys.exit(f"{path} is out of date; run {sys.argv[0]}")


if __name__ == "__main__":
    main()
