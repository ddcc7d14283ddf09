// What tools, resources and prompts have in common in reading a method's return value.
import { StreamableFile } from '@nestjs/common';
import type { ContentBlock } from '../../protocol/content.types.js';
import { McpError } from '../../protocol/errors.js';
import { toJsonValue } from '../../protocol/json.js';
import { McpResponse, toBase64 } from '../../protocol/mcp-response.js';
import type { McpLimits } from '../limits.js';
import { resultTooLarge } from './result-size.js';

export const OCTET_STREAM = 'application/octet-stream';

/** The first bytes of the formats that hosts show, read as Latin-1. */
const SIGNATURES: readonly [start: string, offset: number, mimeType: string][] = [
  ['\x89PNG\r\n', 0, 'image/png'],
  ['\xff\xd8\xff', 0, 'image/jpeg'],
  ['GIF8', 0, 'image/gif'],
  ['WEBPVP8', 8, 'image/webp'],
  ['WAVEfmt', 8, 'audio/wav'],
  ['ID3', 0, 'audio/mpeg'],
  ['%PDF-', 0, 'application/pdf'],
];

/** Where there is no `isError`, a returned failure is a thrown one. */
export function unlessFailed(returned: unknown): unknown {
  if (returned instanceof McpResponse && returned.isError) {
    throw new McpError(returned.texts().join('\n'));
  }
  return returned;
}

/** A string as it is, and any other data as JSON. */
export function toText(value: unknown): string {
  const data = toJsonValue(value);
  return typeof data === 'string' ? data : (JSON.stringify(data) ?? '');
}

export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value);
}

export function sniffMimeType(bytes: Uint8Array): string {
  const head = String.fromCharCode(...bytes.subarray(0, 16));
  return SIGNATURES.find(([start, offset]) => head.startsWith(start, offset))?.[2] ?? OCTET_STREAM;
}

export function bytesToBlock(bytes: Uint8Array, mimeType = sniffMimeType(bytes)): ContentBlock {
  const data = toBase64(bytes);
  if (mimeType.startsWith('image/')) return { type: 'image', data, mimeType };
  if (mimeType.startsWith('audio/')) return { type: 'audio', data, mimeType };
  return { type: 'resource', resource: { uri: 'attachment:result', mimeType, blob: data } };
}

export function isFile(value: unknown): value is StreamableFile {
  return value instanceof StreamableFile;
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

export async function readFile(
  file: StreamableFile,
  limits: McpLimits,
): Promise<[bytes: Buffer, mimeType: string | undefined]> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const piece of file.getStream()) {
    const chunk = Buffer.from(piece as Buffer);
    if ((size += chunk.length) > limits.maxResultSize) throw resultTooLarge(limits);
    chunks.push(chunk);
  }
  return [Buffer.concat(chunks), file.options.type];
}
