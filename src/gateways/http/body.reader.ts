import { AsyncResource } from 'node:async_hooks';
import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import { ErrorCode } from '../../protocol/error-code.js';
import { ProtocolError } from '../../protocol/errors.js';
import { quote } from '../../protocol/json.js';
import { parseJson } from '../../protocol/jsonrpc.codec.js';
import { messageTooLarge } from '../../server/frame.decoder.js';
import type { SizeLimit } from '../../server/limits.js';
import { decodeText } from '../../transport/text.decoder.js';
import { HttpRefusal } from './http.refusal.js';

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
const CHARSET = /;\s*charset="?([\w-]+)/i;

const DECOMPRESSORS = new Map([
  ['gzip', gunzipSync],
  ['deflate', inflateSync],
  ['br', brotliDecompressSync],
]);

/**
 * Reads a body as JSON, and calls `done` once. What is wrong comes as a `ProtocolError` in the body's
 * place, so that the refusal takes the same way through middleware as any other request.
 */
export function readBody(
  stream: Readable,
  headers: IncomingHttpHeaders,
  limits: SizeLimit,
  done: (body: unknown) => void,
): void {
  // The stream's events come outside the AsyncLocalStorage scope that the request came in.
  const scope = new AsyncResource('McpBody');
  let chunks: Buffer[] = [];
  let size = 0;
  // After a refusal the rest is read and dropped: a client may not listen until it has sent all.
  const finish = (body: unknown): void => {
    if (size === Infinity) return;
    chunks = [];
    size = Infinity;
    scope.runInAsyncScope(done, undefined, body);
  };

  const type = headers['content-type'];
  if (type !== 'application/json' && !JSON_TYPE.test(type ?? '')) {
    finish(new HttpRefusal(415, `Content-Type must be application/json, not ${quote(type)}.`));
  } else if (Number(headers['content-length']) > limits.maxMessageSize) {
    finish(messageTooLarge(limits));
  }
  stream.on('data', (chunk: Buffer) => {
    if (size === Infinity) return;
    if ((size += chunk.length) > limits.maxMessageSize) finish(messageTooLarge(limits));
    else chunks.push(chunk);
  });
  stream.on('error', () => finish(new HttpRefusal(400, 'The body was cut short.')));
  stream.on('end', () => {
    if (size === Infinity) return;
    const bytes = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, size);
    finish(parseBody(bytes, headers, limits));
  });
}

/** The JSON in `bytes`, or the `ProtocolError` that says why there is none. */
export function parseBody(bytes: Buffer, headers: IncomingHttpHeaders, limits: SizeLimit): unknown {
  const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = headers;
  const decompress = DECOMPRESSORS.get(encoding.toLowerCase());
  if (!decompress && encoding !== 'identity') {
    return new HttpRefusal(
      415,
      `Content-Encoding must be gzip, deflate or br, not ${quote(encoding)}.`,
    );
  }
  try {
    const plain = decompress?.(bytes, { maxOutputLength: limits.maxMessageSize }) ?? bytes;
    return parseJson(decodeText(plain, CHARSET.exec(type)?.[1]));
  } catch (error) {
    if (error instanceof ProtocolError) return error;
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') return messageTooLarge(limits);
    return new ProtocolError(ErrorCode.PARSE_ERROR, `Parse error: ${message}`);
  }
}
