import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "bearingwatch"]


def bearingwatch(*args, status=0, **options):
    """Run the real command and check how it ends."""
    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def payloads(json_lines, kind, bearing="bearing1"):
    messages = map(json.loads, json_lines.splitlines())
    return [m["payload"] for m in messages if m["topic"].endswith(f"/{bearing}/{kind}")]
