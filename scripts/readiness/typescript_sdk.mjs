// Plays scenarios.json with the TypeScript SDK.
import { installed, playAll, shared } from "./playing.mjs";

const { Anthropic } = installed("@anthropic-ai/sdk");
const blocks = (message, type) => message.content.filter((block) => block.type === type);
const joined = (message, type) => blocks(message, type).map((block) => block[type]).join("");

async function ask(client, scenario, messages) {
  const request = { ...shared.request, ...scenario.request, messages };
  if (scenario.tools) request.tools = [shared.tool];
  if (messages.length > 1) delete request.tool_choice;
  if (!scenario.stream) {
    const message = await client.messages.create(request);
    return [message, joined(message, "text")];
  }
  let shown = "";
  const message = await client.messages.stream(request).on("text", (text) => (shown += text)).finalMessage();
  return [message, shown];
}

await playAll(async (baseURL, scenario) => {
  const client = new Anthropic({ baseURL, apiKey: "dummy", maxRetries: 0 });
  const source = { type: "base64", media_type: "image/png", data: shared.image };
  const content = scenario.image ? [{ type: "image", source }] : shared.result;
  const messages = [{ role: "user", content: scenario.prompt }];
  const outcome = { calls: [], details: [] };
  for (let turn = 0; turn < shared.most_turns; turn++) {
    const [message, text] = await ask(client, scenario, messages);
    const usage = [message.usage.input_tokens, message.usage.output_tokens];
    outcome.details.push({ text, thinking: joined(message, "thinking"), stop: message.stop_reason, usage });
    outcome.answer = joined(message, "text");
    if (message.stop_reason !== "tool_use") break;
    const asked = blocks(message, "tool_use");
    outcome.calls.push(...asked.map((call) => [call.name, call.input]));
    messages.push(
      { role: "assistant", content: message.content },
      { role: "user", content: asked.map((call) => ({ type: "tool_result", tool_use_id: call.id, content })) },
    );
  }
  return outcome;
});
