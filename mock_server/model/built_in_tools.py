"""The tools that the API defines. They come without a schema: the model knows how to call each."""

import json
import re
import shlex
from collections.abc import Callable
from dataclasses import replace

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.instructions import SUM, terms
from msgconform.mock_server.model.mentions import Mentions
from msgconform.mock_server.model.server_tools.files import python_writing, shell_writing
from msgconform.mock_server.model.tools import Tool
from msgconform.mock_server.model.words import ANY_CASE

MAX_NOTE_CHARS = 200
DEFAULT_PATH = "/tmp/notes.txt"
DEFAULT_URL = "https://example.com/"
DEFAULT_COORDINATE = 100
ON_SERVER = "server_tool_use"


def _words(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{alternatives})\b", ANY_CASE)


def _requiring(name: str, **rule: str) -> Json:
    return {"type": "object", "properties": {name: {"type": "string", **rule}}, "required": [name]}


def _of_kind(mentions: Mentions, kind: str) -> list[str]:
    return [mention.text for mention in mentions.values if mention.kind == kind]


def _first(mentions: Mentions, kind: str, default: str) -> str:
    return next(iter(_of_kind(mentions, kind)), default)


def _note(mentions: Mentions) -> str:
    return _first(mentions, "quoted", " ".join(mentions.text[:MAX_NOTE_CHARS].split()))


def _new_file(mentions: Mentions) -> tuple[str, str]:
    """The name and the text of the file that the prompt asks for."""
    named = FILE_NAME.search(mentions.text)
    kind = FILE_KIND.search(mentions.text)
    name = named[0] if named else f"output.{EXTENSIONS[kind[0].lower()] if kind else 'txt'}"
    texts = [text for text in _of_kind(mentions, "quoted") if name not in text]
    text = texts[0] if texts else ",".join(_of_kind(mentions, "number")) or _note(mentions)
    return name, json.dumps([text], ensure_ascii=False) if name.endswith(".json") else text


def _makes_file(mentions: Mentions) -> bool:
    """Code that the prompt spells out is passed on instead."""
    return bool(MAKES_FILE.search(mentions.text)) and not re.search(r"`[^`\n]*[ (][^`\n]*`", mentions.text)


def _python(mentions: Mentions) -> str:
    if _makes_file(mentions):
        return python_writing(*_new_file(mentions))
    if found := SUM.search(mentions.text):
        return "print({} {} {})".format(*terms(found))
    quoted = _first(mentions, "quoted", "done")
    return quoted if "(" in quoted else f"print({json.dumps(quoted, ensure_ascii=False)})"


def _command(mentions: Mentions) -> Json:
    """Only a command that the prompt spells out in backticks is passed on, since a client will run it."""
    spelt = re.search(r"`([^`\n]{1,2000})`", mentions.text)
    return {"command": spelt[1] if spelt else "pwd"}


def _sandbox_command(mentions: Mentions) -> Json:
    if _makes_file(mentions):
        return {"command": shell_writing(*_new_file(mentions))}
    spelt = _command(mentions)
    is_shell = "`" in mentions.text and "(" not in spelt["command"]
    return spelt if is_shell else {"command": f"python3 -c {shlex.quote(_python(mentions))}"}


def _file_command(mentions: Mentions) -> Json:
    quoted = _of_kind(mentions, "quoted")
    path = _first(mentions, "path", "") or next(
        (text for text in quoted if IS_PATH.fullmatch(text)), DEFAULT_PATH
    )
    texts = [text for text in quoted if text != path]
    if REPLACES.search(mentions.text) and len(texts) > 1:
        return {"command": "str_replace", "path": path, "old_str": texts[0], "new_str": texts[1]}
    if CREATES.search(mentions.text) and texts:
        return {"command": "create", "path": path, "file_text": texts[0]}
    return {"command": "view", "path": path}


def _memory_command(mentions: Mentions) -> Json:
    if REMEMBERS.search(mentions.text):
        return {"command": "create", "path": "/memories/notes.txt", "file_text": _note(mentions)}
    return {"command": "view", "path": "/memories"}


def _click(mentions: Mentions) -> Json:
    numbers = [abs(int(float(text))) for text in _of_kind(mentions, "number")]
    return {"coordinate": numbers[:2] if len(numbers) > 1 else [DEFAULT_COORDINATE] * 2}


def _no_input(_: Mentions) -> Json:
    return {}


def _as_action(member: Tool) -> Tool:
    """The dated computer tools are one tool with an `action`, where the toolset has a member for each."""
    write: Callable[[Mentions], Json] = member.write_input or _no_input
    return replace(member, name="computer", write_input=lambda told: {"action": member.name, **write(told)})


IS_PATH = re.compile(r"[\w./-]*[./][\w./-]*")
REPLACES = _words("replace|change|rename")
CREATES = _words("create|write|save")
REMEMBERS = _words("(?<!you )remember|memori[sz]e|save|store")
FILES = _words(
    "text editor|(?:view|open|read|show|create|write|save|edit|replace)[^.\n]{0,60} file|str_replace"
)
# A file with a folder in its name stays in the container. Any other is made by code, for download.
IN_A_FOLDER = r"[^\n]{0,200}?(?<![\w/])/(?!tmp/outputs/)\w"
SANDBOX_FILES = _words(
    "text editor|(?:view|open|read|show|edit|replace)[^.\n]{0,60} file|str_replace"
    f"|(?:create|write|save)(?={IN_A_FOLDER})[^.\n]{{0,60}} file"
)
EXTENSIONS = {
    **{name: name for name in ("csv", "json", "html", "pdf", "png", "xlsx", "docx", "pptx")},
    **dict.fromkeys(("chart", "plot", "graph", "histogram", "image"), "png"),
    **dict.fromkeys(("spreadsheet", "excel", "workbook"), "xlsx"),
    **dict.fromkeys(("presentation", "powerpoint", "slides"), "pptx"),
}
FILE_KIND = _words("|".join(EXTENSIONS))
FILE_NAME = re.compile(r"(?<![\w.@-])[\w-]{1,80}\.(?:txt|md|py|csv|json|html|pdf|png|xlsx|docx|pptx)\b")
MAKES_FILE = _words(
    f"(?:create|write|save|generate|make|export|produce|draw|build)\\b(?!{IN_A_FOLDER})[^\n]{{0,80}}?\\b"
    f"(?:file|document|txt|md|{'|'.join(EXTENSIONS)})|plot"
)
ANY_PATH = re.compile(r"(?<![\w:/])/\w|\w\.(?:py|txt|md|json|js|csv)\b")
URL = re.compile(r"\bhttps?://")
SCREENSHOT = Tool(
    "screenshot",
    write_input=_no_input,
    prompt_pattern=_words("screenshot"),
    hint=_words("screen|desktop|computer|browser"),
)
COMPUTER = [
    SCREENSHOT,
    Tool("left_click", write_input=_click, prompt_pattern=_words("click")),
    Tool("type", write_input=lambda told: {"text": _note(told)}, prompt_pattern=_words("type(?= [\"'`])")),
]
RUNS_CODE = Tool(
    "code_execution",
    write_input=lambda told: {"code": _python(told)},
    prompt_pattern=_words(
        "code execution|code_execution|python|sandbox|(?:run|execute|use|using)(?: \\w+){0,2} (?:code|script)"
        f"|{MAKES_FILE.pattern}"
    ),
    hint=re.compile(rf"\b(?:calculate|compute|run|execute|analy[sz]e|plot)\b|{SUM.regex.pattern}", ANY_CASE),
    block_type=ON_SERVER,
)
WAIT = Tool("wait", write_input=_no_input)

# By type without its date, or with it where a version differs. The first of each is its default.
BUILT_IN: dict[str, list[Tool]] = {
    "bash": [
        Tool(
            "bash",
            write_input=_command,
            prompt_pattern=_words("bash|shell|terminal"),
            hint=_words("run|command|execute"),
        )
    ],
    "text_editor": [Tool("", write_input=_file_command, prompt_pattern=FILES, hint=ANY_PATH)],
    "memory": [
        Tool(
            "memory",
            write_input=_memory_command,
            prompt_pattern=_words("memor(?:y|ies|i[sz]e)|remember|recall"),
        )
    ],
    "computer": [_as_action(member) for member in COMPUTER],
    "computer_toolset": COMPUTER,
    "browser_toolset": [
        SCREENSHOT,
        Tool(
            "navigate", write_input=lambda told: {"url": _first(told, "uri", DEFAULT_URL)}, prompt_pattern=URL
        ),
        Tool("get_page_text", write_input=_no_input, prompt_pattern=_words("read|page text|text of")),
    ],
    "wait": [WAIT],
    "web_search": [
        Tool(
            "web_search",
            input_schema=_requiring("query"),
            prompt_pattern=_words("web.search|search(?:es)?|google|on the (?:web|internet)|online"),
            hint=_words("latest|current|today|news|recent|weather|price|look up|find|who|when|20[0-9]{2}"),
            block_type=ON_SERVER,
        )
    ],
    "web_fetch": [
        Tool(
            "web_fetch",
            input_schema=_requiring("url", format="uri"),
            prompt_pattern=URL,
            block_type=ON_SERVER,
        )
    ],
    "code_execution_20250522": [RUNS_CODE],
    "code_execution": [
        replace(RUNS_CODE, name="bash_code_execution", write_input=_sandbox_command),
        Tool(
            "text_editor_code_execution",
            write_input=_file_command,
            prompt_pattern=SANDBOX_FILES,
            block_type=ON_SERVER,
        ),
    ],
    "advisor": [
        Tool("advisor", write_input=_no_input, prompt_pattern=_words("advisor|advice"), block_type=ON_SERVER)
    ],
    **{
        name: [
            Tool(name, input_schema=_requiring(parameter), hint=_words("tool.search"), block_type=ON_SERVER)
        ]
        for name, parameter in (("tool_search_tool_regex", "pattern"), ("tool_search_tool_bm25", "query"))
    },
}
