"""Runs one target under atheris, and goes on after a failure so that one does not hide the next."""

import hashlib
import sys
import traceback
from importlib import import_module
from pathlib import Path

import atheris
from scripts.fuzz.mutation import Mutator


def keep_failure(data: bytes, error: Exception, folder: Path) -> None:
    place = traceback.extract_tb(error.__traceback__)[-1]
    path = folder / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
    if not path.exists():
        print("".join(traceback.format_exception(error, limit=-6))[-3000:], file=sys.stderr)
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)


def main(name: str, folder: str, *options: str) -> None:
    corpus, failures = Path(folder, "corpus"), Path(folder, "failures")
    with atheris.instrument_imports(include=["msgconform"], enable_loader_override=False):
        target = import_module(f"scripts.fuzz.{name}")
        seeds = list(target.seeds())
        # Some of the product is imported only on first use.
        for seed in seeds:
            target.check(seed)
    for seed in seeds:
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)

    def test_one_input(data: bytes) -> None:
        try:
            target.check(data)
        except Exception as error:
            keep_failure(data, error, failures)

    # atheris replaces `Mutate` once fuzzing has begun.
    mutator = Mutator(seeds, lambda data, size: atheris.Mutate(data, size))
    atheris.Setup([sys.argv[0], str(corpus), *options], test_one_input, custom_mutator=mutator.mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
