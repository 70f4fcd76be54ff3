"""`msgconform report`: renders one result again, or several as a matrix."""

import argparse
import sys
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.text import counted, printable
from msgconform.reports.files import write_document, write_matrix, write_renderings
from msgconform.reports.matrix import Matrix
from msgconform.reports.matrix_markdown import render_matrix_markdown
from msgconform.reports.reading import RESULT_FILE, read_document, read_result, result_file, result_from
from msgconform.reports.result import Result
from msgconform.reports.terminal import render_terminal, wants_colour


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT", help="a result.json, or the folder that holds it")
    add("--out", type=Path, metavar="DIR", help="write the reports there (default: only print)")
    add("--label", action="append", metavar="NAME", help="call the server by this name; one for each result")
    add("-v", "--verbose", action="store_true", help="print each broken rule in full")


def execute(options: argparse.Namespace) -> int:
    labels = _checked(options.label, len(options.results))
    if len(options.results) > 1:
        page = _matrix(options.results, labels, options.out)
    else:
        page = _single(options.results[0], labels, options.out, verbose=options.verbose)
    if page:
        print(printable(f"Report: {page}"))
    else:
        print("For the HTML page and the other files, add --out DIR.", file=sys.stderr)
    return 0


def _checked(labels: list[str] | None, count: int) -> list[str]:
    if labels and len(labels) != count:
        given = f"{counted(len(labels), 'label')} for {counted(count, 'result')}"
        raise MsgconformError(f"{given}; give --label once for each, in their order")
    if labels and not all(label.strip() for label in labels):
        raise MsgconformError("a --label is empty")
    return labels or []


def _single(path: Path, labels: list[str], folder: Path | None, *, verbose: bool) -> Path | None:
    document = read_document(path)
    if labels:
        document["subject"]["label"] = labels[0]
    result = result_from(document)
    if folder is None:
        print(render_terminal(result, colour=wants_colour(), verbose=verbose))
        return None
    # The document rather than the result, which lacks the keys of later releases.
    if (folder / RESULT_FILE).resolve() != result_file(path).resolve():
        write_document(_with_additions(document, result.to_json()), folder)
    return write_renderings(result, folder)


def _with_additions(stored: dict[str, Any], opened: dict[str, Any]) -> dict[str, Any]:
    """An earlier release's document gains what was worked out on opening it."""
    clients = [ours | theirs for ours, theirs in zip(opened["clients"], stored["clients"], strict=True)]
    return opened | stored | {"clients": clients}


def _matrix(paths: list[Path], labels: list[str], folder: Path | None) -> Path | None:
    results = [read_result(path) for path in paths]
    matrix = Matrix(labels or _default_labels(paths, results), results)
    if folder is None:
        print(render_matrix_markdown(matrix), end="")
        return None
    return write_matrix(matrix, folder)


def _default_labels(paths: list[Path], results: list[Result]) -> list[str]:
    """The first that tells the columns apart: the runs' labels, the files' or folders' names, the paths."""
    files = [result_file(path).resolve() for path in paths]
    names = [file.parent.name if file.name == RESULT_FILE else file.stem for file in files]
    own = [result.subject.label or name for result, name in zip(results, names, strict=True)]
    return next((labels for labels in (own, names) if len(set(labels)) == len(paths)), list(map(str, paths)))
