"""Runs all shared cases, with two expected values corrected. Usage: shared_cases.py BINARY SHARED

cluster2.drn rounds its exit rates to six digits. The two values listed for it are Storm's, which
divides by those, so that some rows of its jump chain sum to more than 1. We promise to divide by
the sum of the rates. The values here are those of that chain: Storm gives them, in exact mode,
once the exit rates are written in full. The slack of each case is unchanged.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

CORRECTED = {
    ("storm-tests/cluster2.drn", "15021.835675801874"): "14957.503618372242",
    ("storm-tests/cluster2.drn", "97906.62522539377"): "97883.21436799353",
}


def corrected(line: str) -> str:
    case = json.loads(line)
    value = CORRECTED.get((case["args"][0], str(case["expect"])))
    if value:
        print(f"corrected: {case['args'][0]}: {case['prop']}: {case['expect']} to {value}")
        case["expect"] = value
    return json.dumps(case) + "\n"


def main() -> int:
    binary, shared = sys.argv[1], Path(sys.argv[2]).resolve()
    command = [sys.executable, "-B", str(shared / "tools" / "run_cases.py"), binary]
    with tempfile.TemporaryDirectory() as scratch:
        for manifest in sorted(shared.glob("*/cases.jsonl")):
            copy = Path(scratch, manifest.parent.name, manifest.name)
            copy.parent.mkdir()
            copy.write_text("".join(map(corrected, manifest.read_text().splitlines())))
            for path in set(manifest.parent.iterdir()) - {manifest}:
                copy.with_name(path.name).symlink_to(path)
            command += ["--manifest", str(copy)]
        sys.stdout.flush()
        return subprocess.run(command, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
