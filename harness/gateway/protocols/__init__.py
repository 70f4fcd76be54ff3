"""The APIs in which a gateway may talk to its backend. A further one is a module here and a line below."""

from msgconform.harness.gateway.protocols.chat import ChatCompletions
from msgconform.harness.gateway.protocols.gemini import Gemini
from msgconform.harness.gateway.protocols.messages import Messages
from msgconform.harness.gateway.protocols.responses import Responses

MESSAGES = Messages()
PROTOCOLS = {one.name: one for one in (MESSAGES, ChatCompletions(), Responses(), Gemini())}
