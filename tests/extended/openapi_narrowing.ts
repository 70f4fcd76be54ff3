// Compiled, never run. Each @ts-expect-error fails the build if the types are looser than they should be.
import type { components, operations } from "./messages";

type Types = components["schemas"];
type Replies = operations["createMessage"]["responses"][200]["content"];

export function describeBlock(block: Types["ContentBlock"]): string {
  // @ts-expect-error Only some blocks have text.
  block.text;
  switch (block.type) {
    case "text":
      return block.text + block.citations?.map((one) => (one.type === "char_location" ? one.end_char_index : 0));
    case "thinking":
      return block.signature;
    case "tool_use": {
      // @ts-expect-error A tool call has none.
      block.text;
      const input: typeof block.input = { city: "Oslo" };
      return block.id + block.name + input.city;
    }
    case "web_search_tool_result":
      if (Array.isArray(block.content)) {
        return block.content.map((one) => (one.type === "web_search_result" ? one.url : "")).join();
      }
      return block.content.type === "web_search_tool_result_error" ? block.content.error_code : "";
    default:
      return block.type;
  }
}

export function describeDelta(delta: Types["ContentBlockDelta"]): string {
  switch (delta.type) {
    case "text_delta":
      // @ts-expect-error That is another delta's field.
      delta.partial_json;
      return delta.text;
    case "input_json_delta":
      return delta.partial_json;
    case "thinking_delta":
      return delta.thinking;
    case "signature_delta":
      return delta.signature;
    case "citations_delta":
      return delta.citation.cited_text;
    case "compaction_delta":
      return delta.content ?? "";
  }
}

// With no default branch, this compiles only if the cases are exhaustive.
export function describeEvent(event: Types["StreamEvent"]): string | number {
  switch (event.type) {
    case "message_start":
      return event.message.usage.input_tokens;
    case "content_block_start":
      return event.content_block.type === "tool_use" ? event.content_block.name : event.index;
    case "content_block_delta":
      return describeDelta(event.delta);
    case "content_block_stop":
      return event.index;
    case "message_delta":
      return event.delta.stop_reason ?? event.usage.output_tokens;
    case "error":
      return event.error.message;
    case "message_stop":
    case "ping":
      // @ts-expect-error These have only a type.
      return event.index;
  }
}

export function describeMessage(message: Replies["application/json"]): string[] {
  const reason: string = message.stop_reason;
  // @ts-expect-error It may be absent or null.
  const cached: number = message.usage.cache_read_input_tokens;
  return [reason + cached, ...message.content.map(describeBlock)];
}

export const request: Types["MessagesRequest"] = {
  model: "claude-haiku-4-5",
  max_tokens: 2048,
  temperature: 1,
  thinking: { type: "enabled", budget_tokens: 1024 },
  tool_choice: { type: "auto" },
  tools: [
    { name: "weather", input_schema: { type: "object", properties: { city: { type: "string" } }, $defs: {} } },
    { type: "web_search_20250305", name: "web_search", max_uses: 1 },
  ],
  messages: [
    { role: "user", content: "What is the weather in Oslo?" },
    { role: "assistant", content: [{ type: "tool_use", id: "toolu_1", name: "weather", input: { city: "Oslo" } }] },
    { role: "user", content: [{ type: "tool_result", tool_use_id: "toolu_1", content: "Rain" }] },
  ],
};

// @ts-expect-error Only the assistant calls tools.
export const misplaced: Types["MessageParam"] = { role: "user", content: [{ type: "tool_use", id: "a", name: "b", input: {} }] };

// @ts-expect-error The budget is required.
export const unbudgeted: Types["ThinkingConfigParam"] = { type: "enabled" };
