// An app's own test, which knows nothing of the mock: the SDK finds it through the environment.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import test from "node:test";

const { Anthropic } = createRequire(import.meta.url)("@anthropic-ai/sdk");
const request = {
  model: "claude-haiku-4-5",
  max_tokens: 50,
  messages: [{ role: "user", content: "Count from 1 to 3" }],
};

test("a message", async () => {
  assert.equal((await new Anthropic().messages.create(request)).content[0].text, "1, 2, 3");
});

test("a stream", async () => {
  assert.equal(await new Anthropic().messages.stream(request).finalText(), "1, 2, 3");
});
