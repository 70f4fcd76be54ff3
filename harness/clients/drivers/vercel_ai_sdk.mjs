// The Vercel AI SDK, which builds the request and runs the tool loop itself. Of a body it takes the model, the
// texts, the tools, the limit, the stop sequences, the tool choice and thinking.
import { installed, MOST_TURNS, serve } from "./protocol.mjs";

const { createAnthropic } = installed("@ai-sdk/anthropic");
const { generateText, jsonSchema, stepCountIs, streamText, tool } = installed("ai");
globalThis.AI_SDK_LOG_WARNINGS = false;

const textOf = (content) => (Array.isArray(content) ? content.map((block) => block.text ?? "").join("") : content);

// Its name for web_search_20250305 is webSearch_20250305.
function serverTool(provider, type) {
  const name = type.replace("tool_search_tool", "tool_search").replace(/_([a-z])/g, (_, c) => c.toUpperCase());
  return provider.tools[name]?.({ model: "claude-opus-4-8" });
}

function optionsFor(baseURL, body, report) {
  const provider = createAnthropic({ baseURL: `${baseURL}/v1` });
  const asTool = ({ type, name, description, input_schema: schema }) => {
    if (!schema) return [name, serverTool(provider, type)];
    const execute = async (input) => (report.calls.push({ name, input }), "ok");
    return [name, tool({ description, inputSchema: jsonSchema(schema), execute })];
  };
  const { type, name } = body.tool_choice ?? {};
  const toolChoice = { any: "required", none: "none", tool: { type, toolName: name } }[type];
  const thinking = body.thinking && { type: body.thinking.type, budgetTokens: body.thinking.budget_tokens };
  return {
    model: provider(body.model),
    system: textOf(body.system),
    messages: body.messages.map(({ role, content }) => ({ role, content: textOf(content) })),
    tools: body.tools && Object.fromEntries(body.tools.map(asTool).filter(([, one]) => one)),
    toolChoice,
    maxOutputTokens: body.max_tokens,
    stopSequences: body.stop_sequences,
    providerOptions: { anthropic: { thinking } },
    stopWhen: stepCountIs(MOST_TURNS),
    onStepFinish: (step) => void report.messages.push(wireForm(step)),
  };
}

function blocksOf(part) {
  const { signature, redactedData } = part.providerMetadata?.anthropic ?? {};
  if (part.type === "text") return [{ type: "text", text: part.text }];
  if (part.type === "reasoning" && redactedData) return [{ type: "redacted_thinking", data: redactedData }];
  if (part.type === "reasoning") return [{ type: "thinking", thinking: part.text, signature }];
  // It gives the calls and results of server tools in forms of its own.
  if (part.type !== "tool-call" || part.providerExecuted) return [];
  return [{ type: "tool_use", id: part.toolCallId, name: part.toolName, input: part.input }];
}

function wireForm({ response, content, rawFinishReason, providerMetadata, usage }) {
  const input = usage.inputTokenDetails ?? {};
  return {
    id: response.id,
    type: "message",
    role: "assistant",
    model: response.modelId,
    content: content.flatMap(blocksOf),
    stop_reason: rawFinishReason ?? null,
    stop_sequence: providerMetadata?.anthropic?.stopSequence ?? null,
    usage: {
      input_tokens: input.noCacheTokens ?? usage.inputTokens,
      cache_creation_input_tokens: input.cacheWriteTokens,
      cache_read_input_tokens: input.cacheReadTokens,
      output_tokens: usage.outputTokens,
    },
  };
}

async function converse(baseURL, body, report) {
  const options = optionsFor(baseURL, body, report);
  if (!body.stream) return void (await generateText(options));
  // It reports an error as a part of the stream and reads on, so the rest shows what an app would still get.
  const errors = [];
  for await (const part of streamText({ ...options, onError() {} }).fullStream) {
    if (part.type === "error") errors.push(part.error);
  }
  if (errors.length) throw errors[0];
}

await serve(converse, (error) => {
  const last = error.lastError ?? error;
  return { status: last.statusCode, type: last.data?.error?.type ?? last.type };
});
