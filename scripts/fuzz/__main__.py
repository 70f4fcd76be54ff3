"""Fuzzes the product with atheris: `python -m scripts.fuzz [TARGET...]`. The exit code is 1 on a failure.

The corpus grows in .fuzz/TARGET/corpus, and the smallest input for each failure is left in
.fuzz/TARGET/failures. Once the fault is fixed, move the input to tests/fuzz/TARGET/, where it is a test.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from scripts.fuzz import TARGETS

ROOT = Path(__file__).parents[2]
MAX_INPUT_BYTES = 16_384
MAX_INPUT_SECONDS = 20


def fuzz(target: str, seconds: int) -> bool:
    folder = ROOT / ".fuzz" / target
    for name in ("corpus", "failures"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder.parent / ".gitignore").write_text("*\n")
    for stale in (folder / "failures").iterdir():
        stale.replace(folder / "corpus" / stale.name)
    options = {
        "max_total_time": seconds,
        "max_len": MAX_INPUT_BYTES,
        "timeout": MAX_INPUT_SECONDS,
        "artifact_prefix": f"{folder}/failures/",
        "print_final_stats": 1,
    }
    command = [sys.executable, "-m", "scripts.fuzz.engine", target, str(folder)]
    command += [f"-{name}={value}" for name, value in options.items()]
    run = subprocess.run(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, errors="replace")
    (folder / "log").write_text(run.stderr)
    executions = re.findall(r"number_of_executed_units: (\d+)", run.stderr) or ["no"]
    edges = re.findall(r" cov: (\d+)", run.stderr) or ["no"]
    failures = sorted((folder / "failures").iterdir())
    print(f"{target}: {executions[-1]} executions, {edges[-1]} edges, {len(failures)} failures", flush=True)
    for failure in failures:
        print(f"  {failure.relative_to(ROOT)}")
    if run.returncode:
        print(f"  the fuzzer stopped early; see {(folder / 'log').relative_to(ROOT)}")
    return not (failures or run.returncode)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)}; default: all")
    parser.add_argument("--seconds", type=int, default=60, help="for each target (default: %(default)s)")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no target is called {min(unknown)}")
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    outcomes = [fuzz(target, options.seconds) for target in options.targets or TARGETS]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
