// Each client is built with no address or key, so the variables of `MessagesMock()` alone lead it to the mock.
import assert from "node:assert/strict";
import { AnthropicBedrock, AnthropicBedrockMantle } from "@anthropic-ai/bedrock-sdk";
import { AnthropicVertex } from "@anthropic-ai/vertex-sdk";
import { betaTool } from "@anthropic-ai/sdk/helpers/beta/json-schema";

const weather = betaTool({
  name: "get_weather",
  description: "The weather in a city",
  inputSchema: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
  run: ({ city }) => `sunny in ${city}`,
});

for (const [Client, model] of [
  [AnthropicBedrock, "us.anthropic.claude-haiku-4-5-20251001-v1:0"],
  [AnthropicBedrockMantle, "anthropic.claude-haiku-4-5"],
  [AnthropicVertex, "claude-haiku-4-5@20251001"],
]) {
  const client = new Client({ maxRetries: 0 });
  const ask = (content) => ({ model, max_tokens: 1000, messages: [{ role: "user", content }] });
  const message = await client.messages.create(ask("Count from 1 to 3"));
  assert.equal(message.content.at(-1).text, "1, 2, 3");

  const streamed = (fault) =>
    client.messages.stream(ask("Count from 1 to 3"), { headers: { "x-mock-fault": fault } }).finalText();
  assert.equal(await streamed("split_bytes"), "1, 2, 3");
  await assert.rejects(streamed("error_after=3"), /Overloaded/);
  await assert.rejects(streamed("429"), { status: 429 });

  const question = { ...ask("What is the weather in Oslo?"), tools: [weather], stream: true };
  const answer = await client.beta.messages.toolRunner(question).runUntilDone();
  assert.match(answer.content.at(-1).text, /sunny in Oslo/);
}
