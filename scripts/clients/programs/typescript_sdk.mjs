import assert from "node:assert/strict";
import Anthropic from "@anthropic-ai/sdk";
import { betaTool } from "@anthropic-ai/sdk/helpers/beta/json-schema";

const client = new Anthropic({ maxRetries: 0 });

for (const model of process.env.MODELS.split(" ")) {
  const ask = (content) => ({ model, max_tokens: 1000, messages: [{ role: "user", content }] });
  const message = await client.messages.create(ask("Count from 1 to 3"));
  assert.equal(message.content.at(-1).text, "1, 2, 3");

  const stream = client.messages.stream(ask("Count from 1 to 3"));
  assert.equal(await stream.finalText(), "1, 2, 3");
  assert.ok((await stream.finalMessage()).usage.input_tokens > 0);

  for (const streams of [false, true]) {
    const cities = [];
    const weather = betaTool({
      name: "get_weather",
      description: "The weather in a city",
      inputSchema: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
      run: ({ city }) => (cities.push(city), "sunny"),
    });
    const question = { ...ask("What is the weather in Oslo?"), tools: [weather], stream: streams };
    const answer = await client.beta.messages.toolRunner(question).runUntilDone();
    assert.match(answer.content.at(-1).text, /sunny/);
    assert.deepEqual(cities, ["Oslo"]);
  }
}
