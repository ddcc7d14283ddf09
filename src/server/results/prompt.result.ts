import type { ContentBlock, PromptMessage, Role } from '../../protocol/content.types.js';
import { isJsonObject, toJsonValue } from '../../protocol/json.js';
import { McpResponse } from '../../protocol/mcp-response.js';
import { bytesToBlock, isBytes, toText, unlessFailed } from './returned-value.js';

const BLOCK_TYPES: unknown[] = ['text', 'image', 'audio', 'resource', 'resource_link'];

/** A prompt is a list of turns. Whatever does not say who speaks is the user's. */
export function toPromptResult(returned: unknown): PromptMessage[] {
  if (returned === undefined || returned === null) return [];
  const isConversation = Array.isArray(returned) && returned.every(isPiece);
  return (isConversation ? returned : [returned]).flatMap((piece) =>
    isTurn(piece) ? toMessages(piece.role, piece.content) : toMessages('user', piece),
  );
}

function toMessages(role: Role, piece: unknown): PromptMessage[] {
  if (unlessFailed(piece) instanceof McpResponse) {
    const { messages, content } = piece as McpResponse;
    const turns = [...messages, ...content.map((block) => ({ role, content: block }))];
    return toJsonValue(turns) as PromptMessage[];
  }
  if (isBytes(piece)) return [{ role, content: bytesToBlock(piece) }];
  if (isBlock(piece)) return [{ role, content: toJsonValue(piece) as ContentBlock }];
  return [{ role, content: { type: 'text', text: toText(piece) } }];
}

function isPiece(value: unknown): boolean {
  return typeof value === 'string' || value instanceof McpResponse || isTurn(value);
}

function isTurn(value: unknown): value is { role: Role; content: unknown } {
  if (!isJsonObject(value) || !('content' in value)) return false;
  return value.role === 'user' || value.role === 'assistant';
}

function isBlock(value: unknown): boolean {
  if (!isJsonObject(value) || !BLOCK_TYPES.includes(value.type)) return false;
  return ['text', 'data', 'resource', 'uri'].some((body) => body in value);
}
