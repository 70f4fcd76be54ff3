"""Turns the first two answers of a target that cannot be judged into one explanation."""

import re
from dataclasses import dataclass

from msgconform._common.text import printable, shorten
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import TransportFaultKind
from msgconform.harness.target.address import Address
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.response_reader import LimitExceeded
from msgconform.harness.target.route import through_proxy
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import as_objects, as_text

MOST_MODELS_SHOWN = 30
_ABOUT_THE_KEY = re.compile(r"api[ _-]?key|authenticat|authoriz|credential|invalid token", re.IGNORECASE)
_MESSAGE_FIELDS = {"content", "role", "stop_reason"}
_NAME_A_MODEL = "Name one with --target-model NAME."


class WrongPath(Diagnosis):
    """Another reading of the URL may do better."""


@dataclass(frozen=True)
class FirstContact:
    settings: Settings
    address: Address
    # None if the user named none and the server lists none.
    model: str | None
    listing: ParsedExchange
    reply: ParsedExchange

    @property
    def target(self) -> str:
        return f"{self.address}{through_proxy(self.address)}"


def listed_models(listing: ParsedExchange) -> list[str]:
    page = (listing.json if listing.ok else None) or {}
    entries = as_objects(page.get("data")) or as_objects(page.get("models"))
    names = (as_text(entry.get("id")) or as_text(entry.get("name")) for entry in entries)
    return list(dict.fromkeys(filter(None, names)))


def several_models(listing: ParsedExchange) -> Diagnosis:
    return Diagnosis(f"No model was named, and the server has several.\n{_choices(listing)}")


def diagnose(contact: FirstContact) -> Diagnosis | None:
    """None if the target can be judged."""
    if _is_message(contact.reply):
        return None if contact.model else _no_models(contact.listing)
    for explain in (_no_answer, _redirect, _refused_key, _refused_model, _wrong_path):
        if diagnosis := explain(contact):
            return diagnosis
    advice = f"Check the server's log, the model's name and the key in {contact.settings.key_variable}."
    problem = f"{contact.target} refuses a minimal request: {contact.reply.outcome}."
    return Diagnosis(f"{problem}\n{advice}", may_pass=contact.reply.status >= 500)


def _is_message(reply: ParsedExchange) -> bool:
    """A message may be ever so broken, and is then for the rules; a web page or another API is not."""
    if not reply.is_accepted or reply.breakage is TransportFaultKind.GAVE_UP:
        return False
    if reply.json is not None:
        return bool(_MESSAGE_FIELDS & set(reply.json)) or reply.json.get("type") == "message"
    return bool(reply.stream or reply.breakage or reply.body.lstrip().startswith("{"))


def _no_answer(contact: FirstContact) -> Diagnosis | None:
    reply, fault = contact.reply, contact.reply.exchange.fault
    if reply.is_throttled:
        text = f"{contact.target} is busy or not ready, also after retries: {reply.outcome}."
    elif isinstance(fault, LimitExceeded):
        return Diagnosis(f"{contact.address} answers a minimal request, but {fault.detail}.")
    elif fault and fault.kind is TransportFaultKind.GAVE_UP:
        advice = "" if contact.listing.breakage else "\nFor a slow model, raise --target-timeout."
        text = f"{contact.target} takes the connection, but {fault.detail}.{advice}"
    elif not reply.status:
        advice = "Check the port, and whether the URL should start with https://."
        text = f"No HTTP response from {contact.target}: {reply.outcome}.\n{advice}"
    else:
        return None
    return Diagnosis(text, may_pass=True)


def _redirect(contact: FirstContact) -> Diagnosis | None:
    if not 300 <= contact.reply.status < 400:
        return None
    location = printable(shorten(contact.reply.headers.get("location", "nowhere")))
    advice = "Redirects are not followed, as they would take the key along. Give the final URL."
    return Diagnosis(f"{contact.address} redirects to {location} (HTTP {contact.reply.status}).\n{advice}")


def _refused_key(contact: FirstContact) -> Diagnosis | None:
    reply, variable = contact.reply, contact.settings.key_variable
    if not (reply.status in (401, 403) or (reply.status == 400 and _ABOUT_THE_KEY.search(reply.body))):
        return None
    if contact.settings.key:
        return Diagnosis(f"The server refuses the key in {variable}: {reply.outcome}.")
    advice = f"Put the key in {variable}, or name another variable with --target-key-env."
    return Diagnosis(f"The server wants a key, and {variable} is not set: {reply.outcome}.\n{advice}")


def _refused_model(contact: FirstContact) -> Diagnosis | None:
    reply, listed = contact.reply, listed_models(contact.listing)
    # A router's 404 may repeat a path that has the word in it.
    says_model = re.search(r"(?<!/)model", reply.body, re.IGNORECASE) and reply.media_type != "text/html"
    is_unlisted = listed and contact.model not in listed and reply.json and "error" in reply.json
    if reply.is_accepted or not (says_model or is_unlisted):
        return None
    if contact.model is None:
        return _no_models(contact.listing)
    problem = f"The server refuses the model {printable(contact.model)}: {reply.outcome}."
    # An error that does not speak of the model may be about the path after all.
    kind = Diagnosis if says_model else WrongPath
    return kind(f"{problem}\n{_choices(contact.listing)}", may_pass=reply.status != 400)


def _wrong_path(contact: FirstContact) -> Diagnosis | None:
    reply = contact.reply
    if not (reply.is_accepted or reply.status in (404, 405, 501)):
        return None
    what = f"HTTP {reply.status}, but not a message: {reply.excerpt}" if reply.ok else reply.outcome
    advice = "Check the path: give the base URL that an SDK would get, or the full endpoint."
    return WrongPath(f"No Messages API at {contact.target}: {what}.\n{advice}")


def _no_models(listing: ParsedExchange) -> Diagnosis:
    cause = "its list is empty" if listing.is_accepted else f"asking for the list gives {listing.outcome}"
    text = f"No model was named, and the server lists none: {cause}.\n{_NAME_A_MODEL}"
    return Diagnosis(text, may_pass=listing.is_accepted or listing.status >= 500)


def _choices(listing: ParsedExchange) -> str:
    models = listed_models(listing)
    if not models:
        return f"It lists no models. {_NAME_A_MODEL}"
    shown = [f"  {printable(shorten(model))}" for model in models[:MOST_MODELS_SHOWN]]
    more = [f"  and {len(models) - len(shown)} more"] if len(models) > len(shown) else []
    return "\n".join(["It lists:", *shown, *more, _NAME_A_MODEL])
