// The TypeScript SDK, in the tool loop that its documentation shows.
import { installed, MOST_TURNS, serve } from "./protocol.mjs";

const { Anthropic } = installed("@anthropic-ai/sdk");

async function converse(baseURL, { stream, ...body }, report) {
  const { messages: api } = new Anthropic({ baseURL });
  const messages = [...body.messages];
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    const request = { ...body, messages };
    const message = await (stream ? api.stream(request).finalMessage() : api.create(request));
    report.messages.push(message);
    const calls = message.content.filter((block) => block.type === "tool_use");
    if (message.stop_reason !== "tool_use" || !calls.length) return;
    report.calls.push(...calls.map(({ name, input }) => ({ name, input })));
    messages.push(
      { role: "assistant", content: message.content },
      { role: "user", content: calls.map(({ id }) => ({ type: "tool_result", tool_use_id: id, content: "ok" })) },
    );
  }
}

await serve(converse, (error) => ({ status: error.status, type: error.error?.error?.type }));
