import type { ContentBlock, ResourceContents } from '../../protocol/content.types.js';
import { McpError } from '../../protocol/errors.js';
import { citeLimit, type McpLimits } from '../limits.js';

export function assertResultSize<Piece>(
  pieces: readonly Piece[],
  sizeOf: (piece: Piece) => number,
  limits: McpLimits,
): void {
  let size = 0;
  for (const piece of pieces) size += sizeOf(piece);
  if (size > limits.maxResultSize) throw resultTooLarge(limits);
}

export function resultTooLarge(limits: McpLimits): McpError {
  return new McpError(
    `The result is too large to send: ${citeLimit(limits, 'maxResultSize')} bytes. ` +
      'The call itself ran. Ask for less at a time.',
  );
}

export function sizeOfBlock(block: ContentBlock): number {
  switch (block.type) {
    case 'text':
      return Buffer.byteLength(block.text);
    case 'resource':
      return sizeOfContents(block.resource);
    case 'image':
    case 'audio':
      return block.data.length;
    default:
      return Buffer.byteLength(JSON.stringify(block));
  }
}

export function sizeOfContents({ text, blob }: ResourceContents): number {
  return blob?.length ?? Buffer.byteLength(text ?? '');
}
