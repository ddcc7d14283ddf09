import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { TransportError } from '../protocol/errors.js';
import { quote } from '../protocol/json.js';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** By a byte-order mark, or by the zero byte that UTF-16 gives JSON's first character. */
export function detectEncoding(bytes: Uint8Array): Encoding {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** One whole message as text. What the bytes themselves show overrules a declared `charset`. */
export function decodeText(bytes: Buffer, charset?: string): string {
  const detected = detectEncoding(bytes);
  const marked = detected !== 'utf-8' || bytes[0] === 0xef;
  return decodeAs(bytes, marked || !charset ? detected : charset.toLowerCase());
}

/** Never puts U+FFFD in place of what it cannot read. Drops a byte-order mark. */
export function decodeAs(bytes: Buffer, encoding: string): string {
  if (encoding === 'utf-8' && isUtf8(bytes)) {
    const marked = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
    return decodeUtf8(marked ? bytes.subarray(3) : bytes);
  }
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // As a stream, since Node's shortcut for whole buffers reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (cause) {
    const message = `the bytes are not text in ${quote(encoding)}. Send the message as UTF-8.`;
    throw new TransportError('frame-malformed', message, { cause });
  }
}

/** For bytes that are known to be valid. ASCII is only copied, which is many times quicker. */
export function decodeUtf8(bytes: Buffer): string {
  return bytes.toString(isAscii(bytes) ? 'latin1' : 'utf8');
}
