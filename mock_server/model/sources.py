"""The documents and search results of a conversation, as passages that know their own place."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from msgconform.mock_server.core.request import Json, Turn, allows_citations, nested_blocks
from msgconform.mock_server.core.signatures import seal, unseal
from msgconform.mock_server.model.media.attachments import fetched_document, open_document

SEARCH_RESULT_SEAL = "search result"
MAX_SOURCES = 64
MAX_CHARS_READ = 400_000
MAX_WEB_CITATION_CHARS = 150
# With the space that follows it, as the real API cites. A single line break does not end a sentence.
SENTENCE = re.compile(
    r"\S.{0,398}?(?:[.!?](?=\s)|[\u3002\uff01\uff1f]|(?=\n\n)|\Z)\s{0,8}|\S.{0,399}", re.DOTALL
)


@dataclass(frozen=True)
class Passage:
    sentence: str
    citation: Json


@dataclass(frozen=True)
class Source:
    block: Json
    index: int
    """Among the blocks of its type in the whole conversation."""
    is_new: bool
    """It came with the latest prompt, or since."""
    max_chars: int

    @property
    def is_citable(self) -> bool:
        return self.block["type"] == "web_search_result" or allows_citations(self.block)

    @cached_property
    def passages(self) -> list[Passage]:
        readers = {"document": self._document, "search_result": self._search_result}
        return list(readers.get(self.block["type"], self._web_page)())

    def _document(self) -> Iterator[Passage]:
        source = self.block["source"]
        document = open_document(source)
        origin = {"document_index": self.index, "document_title": self.block.get("title")}
        if "file_id" in source:
            origin["file_id"] = source["file_id"]
        for unit, sentence in self._sentences(document.texts):
            if document.unit == "text":
                kind, cited = "char_location", sentence[0]
                place = {"start_char_index": sentence.start(), "end_char_index": sentence.end()}
            elif document.unit == "page":
                kind, cited = "page_location", sentence[0]
                place = {"start_page_number": unit + 1, "end_page_number": unit + 2}
            else:
                kind, cited, place = "content_block_location", document.texts[unit], _block_range(unit)
            yield Passage(sentence[0], {"type": kind, "cited_text": cited, **origin, **place})

    def _search_result(self) -> Iterator[Passage]:
        block = self.block
        texts = [inner["text"] for inner in block["content"]]
        origin = {"search_result_index": self.index, "source": block["source"], "title": block["title"]}
        for unit, sentence in self._sentences(texts):
            cited = {"type": "search_result_location", "cited_text": texts[unit]}
            yield Passage(sentence[0], {**cited, **origin, **_block_range(unit)})

    def _web_page(self) -> Iterator[Passage]:
        """A result from elsewhere is encrypted, so only its title can be read."""
        block = self.block
        page = unseal(SEARCH_RESULT_SEAL, block["encrypted_content"])
        for _, sentence in self._sentences(
            [block["title"] if page is None else page.decode(errors="replace")]
        ):
            citation = {
                "type": "web_search_result_location",
                "cited_text": sentence[0][:MAX_WEB_CITATION_CHARS],
                "url": block["url"],
                "title": block["title"],
                "encrypted_index": seal("search index", b"%d:%d" % (self.index, sentence.start())),
            }
            yield Passage(sentence[0], citation)

    def _sentences(self, texts: Sequence[str]) -> Iterator[tuple[int, re.Match[str]]]:
        left = self.max_chars
        for unit, text in enumerate(texts):
            if left <= 0:
                return
            yield from ((unit, sentence) for sentence in SENTENCE.finditer(text[:left]))
            left -= len(text) + 1


def find_sources(turns: Sequence[Turn], first_new_turn: int) -> list[Source]:
    counters = {kind: count() for kind in ("document", "search_result", "web_search_result")}
    found = [
        (block, next(counters[block["type"]]), position >= first_new_turn)
        for position, turn in enumerate(turns)
        for block in _with_web_content(turn.blocks)
        if block["type"] in counters
    ][-MAX_SOURCES:]
    return [Source(*source, MAX_CHARS_READ // len(found)) for source in found]


def _with_web_content(blocks: list[Json]) -> Iterator[Json]:
    for block in nested_blocks(blocks):
        content = block.get("content")
        if block["type"] == "web_search_tool_result" and isinstance(content, list):
            yield from ({**result, "type": "web_search_result"} for result in content)
        elif block["type"] == "web_fetch_tool_result" and block["content"]["type"] == "web_fetch_result":
            yield fetched_document(block["content"])
        else:
            yield block


def _block_range(index: int) -> dict[str, int]:
    return {"start_block_index": index, "end_block_index": index + 1}
