"""Documents, search results and images: what is read, what is cited, and what each costs."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mock.builders import DOCUMENT, IMAGE, ask, assistant, call, chat, result, text, user
from tests.mock.media_samples import image_block, pdf, pdf_block, picture
from tests.mock.replies import continued, kinds, said, send

CITED = {"citations": {"enabled": True}}
FACTS = "Snow is white. Grass is green. The sky is blue."


def document(data, **fields):
    return {"type": "document", "source": {**DOCUMENT["source"], "data": data}, **CITED, **fields}


def search_result(title, *texts):
    return {"type": "search_result", "source": "kb", "title": title, "content": [*map(text, texts)], **CITED}


def citations(message):
    return [
        citation.to_dict(exclude_none=True)
        for block in message.content
        for citation in getattr(block, "citations", None) or ()
    ]


def test_text_is_cited_by_characters(sdk):
    body = ask([document(FACTS, title="Colours"), text("What colour is grass?")])
    message = send(sdk, body)
    assert [block.text for block in message.content] == ["From the source: ", "Grass is green."]
    assert citations(message) == [
        {
            "type": "char_location",
            "cited_text": "Grass is green. ",
            "document_index": 0,
            "document_title": "Colours",
            "start_char_index": 15,
            "end_char_index": 31,
        }
    ]
    assert "blue" in said(send(sdk, continued(body, message, "And the sky?")))


def test_a_pdf_is_cited_by_pages(sdk):
    block = pdf_block(pdf("Snow is white.", "Grass is green."), **CITED)
    [citation] = citations(send(sdk, ask([block, text("What colour is grass?")])))
    assert citation == {
        "type": "page_location",
        "cited_text": "Grass is green.",
        "document_index": 0,
        "start_page_number": 2,
        "end_page_number": 3,
    }


def test_custom_content_is_cited_by_whole_blocks(sdk):
    source = {"type": "content", "content": [text("Nothing."), IMAGE, text(FACTS)]}
    [citation] = citations(send(sdk, ask([document("", source=source), text("Grass?")])))
    assert citation == {
        "type": "content_block_location",
        "cited_text": FACTS,
        "document_index": 0,
        "start_block_index": 2,
        "end_block_index": 3,
    }


def test_documents_and_search_results_are_numbered_apart_across_messages(sdk):
    body = chat(
        user([document("Ice is cold."), search_result("Fire", "Fire is hot."), text("Grass and snow?")]),
        assistant([call()]),
        user(
            [result(content=[search_result("Lawns", "Mow.", "Grass is green.")]), document("Snow is white.")]
        ),
    )
    grass, snow = citations(send(sdk, body))
    assert grass == {
        "type": "search_result_location",
        "cited_text": "Grass is green.",
        "search_result_index": 1,
        "source": "kb",
        "title": "Lawns",
        "start_block_index": 1,
        "end_block_index": 2,
    }
    assert (snow["document_index"], snow["cited_text"]) == (1, "Snow is white.")


def test_an_uploaded_file_is_read_and_named_in_the_citation(sdk):
    file = sdk.files.upload(file=("facts.txt", FACTS.encode(), "text/plain"))
    body = ask([document("", source={"type": "file", "file_id": file.id}), text("The sky?")])
    [citation] = citations(send(sdk, body))
    assert (citation["file_id"], citation["cited_text"]) == (file.id, "The sky is blue.")


def test_a_prompt_that_shares_no_word_gets_the_opening(sdk):
    [citation] = citations(send(sdk, ask([document(FACTS), text("Summarise this in two sentences.")])))
    assert citation["cited_text"] == "Snow is white. "


def test_without_citations_a_document_is_only_quoted(sdk):
    message = send(sdk, ask([pdf_block(pdf(FACTS)), text("The sky?")]))
    assert (kinds(message), said(message)) == (["text"], "From the source: The sky is blue.")
    assert not citations(message)


def test_a_stop_sequence_may_span_a_citation_boundary(sdk):
    message = send(sdk, ask([document(FACTS), text("Grass?")], stop_sequences=[": Grass"]))
    assert (said(message), message.stop_sequence) == ("From the source", ": Grass")


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    st.lists(
        st.sampled_from(["Bees hum", "caf\u00e9 \U0001f41d", ". ", "\n\n", "\u3002", " ", "x" * 390]),
        max_size=9,
    )
)
def test_a_range_holds_exactly_the_cited_text(sdk, pieces):
    data = "".join([*pieces, " Bees sting."])
    found = citations(
        sdk.messages.create(**ask([document(data), text("Do bees sting or hum?")], max_tokens=999))
    )
    assert found
    for citation in found:
        assert data[citation["start_char_index"] : citation["end_char_index"]] == citation["cited_text"]


def test_an_image_is_described_by_its_size(sdk):
    message = send(sdk, ask([image_block(picture(64, 48)), text("What is this?")]))
    assert said(message) == "I see a PNG image of 64 by 48 pixels."


@pytest.mark.parametrize(
    ("block", "model", "tokens"),
    [
        (image_block(picture(28, 28)), "claude-haiku-4-5", 1),
        (image_block(picture(280, 57)), "claude-haiku-4-5", 30),
        (image_block(picture(1400, 1400)), "claude-haiku-4-5", 1568),
        (image_block(picture(1400, 1400)), "claude-opus-5", 2500),
        (IMAGE, "claude-haiku-4-5", 1568),
        (pdf_block(pdf("One", "Two more")), "claude-haiku-4-5", 3003),
        ({**DOCUMENT, "title": "Lawns", "context": "A note"}, "claude-haiku-4-5", 7),
    ],
)
def test_what_an_attachment_costs(sdk, block, model, tokens):
    with_block, without = (
        sdk.messages.count_tokens(model=model, messages=[user([*blocks, text("Hi")])]).input_tokens
        for blocks in ([block], [])
    )
    assert with_block - without == tokens
