import assert from "node:assert/strict";
import { createAnthropic } from "@ai-sdk/anthropic";
import { generateText, stepCountIs, streamText, tool } from "ai";
import { z } from "zod";

const anthropic = createAnthropic({ baseURL: `${process.env.ANTHROPIC_BASE_URL}/v1` });

for (const name of process.env.MODELS.split(" ")) {
  const ask = (prompt) => ({ model: anthropic(name), prompt, maxRetries: 0 });
  for (const call of [generateText, streamText]) {
    assert.equal(await (await call(ask("Count from 1 to 3"))).text, "1, 2, 3");

    const cities = [];
    const get_weather = tool({
      description: "The weather in a city",
      inputSchema: z.object({ city: z.string() }),
      execute: async ({ city }) => (cities.push(city), "sunny"),
    });
    const question = { ...ask("What is the weather in Oslo?"), tools: { get_weather }, stopWhen: stepCountIs(3) };
    assert.match(await (await call(question)).text, /sunny/);
    assert.deepEqual(cities, ["Oslo"]);
  }
}
