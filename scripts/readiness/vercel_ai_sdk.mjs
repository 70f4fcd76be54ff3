// Plays scenarios.json with the Vercel AI SDK, which runs the tool loop itself.
import { installed, playAll, shared } from "./playing.mjs";

const { createAnthropic } = installed("@ai-sdk/anthropic");
const { generateText, stepCountIs, streamText, tool } = installed("ai");
const { z } = installed("zod");
globalThis.AI_SDK_LOG_WARNINGS = false;

function optionsFor(url, scenario, calls) {
  const { thinking, tool_choice: choice, stop_sequences: stopSequences } = scenario.request ?? {};
  const picture = { type: "content", value: [{ type: "image-data", data: shared.image, mediaType: "image/png" }] };
  const weather = tool({
    description: shared.tool.description,
    inputSchema: z.object({ city: z.string() }),
    execute: async (input) => (calls.push([shared.tool.name, input]), shared.result),
    toModelOutput: scenario.image ? () => picture : undefined,
  });
  const toolChoice = { any: "required", none: "none" }[choice?.type];
  return {
    model: createAnthropic({ baseURL: `${url}/v1`, apiKey: "dummy" })(shared.request.model),
    system: shared.request.system,
    prompt: scenario.prompt,
    stopSequences,
    tools: scenario.tools ? { [shared.tool.name]: weather } : undefined,
    prepareStep: ({ stepNumber }) => (stepNumber ? {} : { toolChoice }),
    stopWhen: stepCountIs(shared.most_turns),
    providerOptions: { anthropic: { thinking: thinking && { type: thinking.type, budgetTokens: thinking.budget_tokens } } },
    maxRetries: 0,
  };
}

async function streamedSteps(options) {
  const result = streamText({ ...options, onError() {} });
  for await (const part of result.fullStream) {
    if (part.type === "error") throw part.error;
  }
  return result.steps;
}

await playAll(async (url, scenario) => {
  const calls = [];
  const options = optionsFor(url, scenario, calls);
  const steps = scenario.stream ? await streamedSteps(options) : (await generateText(options)).steps;
  const details = steps.map((step) => ({
    text: step.text,
    thinking: step.reasoningText ?? "",
    stop: step.rawFinishReason,
    usage: [step.usage.inputTokens, step.usage.outputTokens],
  }));
  return { answer: steps.at(-1).text, calls, details };
});
