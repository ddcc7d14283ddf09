import type { ContentBlock } from '../../protocol/content.types.js';
import { isJsonObject, type JsonObject, toJsonValue } from '../../protocol/json.js';
import { andThen, attempt, type MaybePromise } from '../../protocol/maybe-promise.js';
import { McpResponse } from '../../protocol/mcp-response.js';
import type { CallToolResult } from '../../protocol/mcp.types.js';
import type { ToolEntry } from '../../registry/entry.js';
import { InvalidValueError } from '../../schema/invalid-value.error.js';
import type { OutputSchema } from '../../schema/schema.types.js';
import type { McpLimits } from '../limits.js';
import { bytesToBlock, isBytes, isFile, readFile } from './returned-value.js';

/** Only an `McpResponse` is a protocol result. Anything else is data, whatever its fields. */
export function toToolResult(
  returned: unknown,
  { output }: ToolEntry,
  limits: McpLimits,
): MaybePromise<CallToolResult> {
  if (typeof returned === 'object' && returned instanceof McpResponse) {
    return fromResponse(returned, output);
  }
  if (output) {
    return andThen(write(output, returned), (structuredContent) => ({
      content: [textBlock(JSON.stringify(structuredContent))],
      structuredContent,
    }));
  }
  if (isBytes(returned)) return { content: [bytesToBlock(returned)] };
  if (isFile(returned)) {
    return readFile(returned, limits).then((file) => ({ content: [bytesToBlock(...file)] }));
  }
  return fromData(typeof returned === 'number' ? String(returned) : toJsonValue(returned));
}

function fromData(data: unknown): CallToolResult {
  if (data === undefined) return { content: [] };
  const content = [textBlock(typeof data === 'string' ? data : JSON.stringify(data))];
  return isJsonObject(data) ? { content, structuredContent: data } : { content };
}

function fromResponse(
  response: McpResponse,
  output: OutputSchema | undefined,
): MaybePromise<CallToolResult> {
  const { content, structuredContent, isError, metadata } = response;
  const result: CallToolResult = { content: toJsonValue(content) as ContentBlock[] };
  if (metadata._meta) result._meta = toJsonValue(metadata._meta) as JsonObject;
  // With structured content on an error, the client's output check would hide the real failure.
  if (isError) return { ...result, isError };
  if (!output) {
    if (structuredContent !== undefined) result.structuredContent = toJsonValue(structuredContent);
    return result;
  }
  return andThen(write(output, structuredContent), (declared) => {
    // The text that mirrors the data must lose the undeclared fields too.
    const mirror = JSON.stringify(toJsonValue(structuredContent));
    for (const block of result.content) {
      if (block.type === 'text' && block.text === mirror) block.text = JSON.stringify(declared);
    }
    return { ...result, structuredContent: declared };
  });
}

/** A result that breaks its schema is the server's fault, not something for the model to mend. */
function write(output: OutputSchema, value: unknown): MaybePromise<unknown> {
  return attempt(
    () => output.write(value),
    (written) => written,
    (error) => {
      if (!(error instanceof InvalidValueError)) throw error;
      throw new Error(
        `The result does not match the tool's "output":\n${error.message}\n` +
          'Mend the result or its type; or if a global interceptor reshapes it, see "excludeInterceptors".',
      );
    },
  );
}

function textBlock(text: string): ContentBlock {
  return { type: 'text', text };
}
