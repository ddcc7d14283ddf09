import { TransportError } from '../protocol/errors.js';
import { quote } from '../protocol/json.js';
import type { McpResponse } from '../protocol/mcp-response.js';

const MAX_PAGES = 10_000;

/** Every page of a list, each fetched when it is wanted. */
export async function* pagesOf(
  fetchPage: (cursor: string | undefined) => Promise<McpResponse>,
  cursor?: string,
): AsyncGenerator<McpResponse, void> {
  for (let count = 1; ; count++) {
    const page = await fetchPage(cursor);
    yield page;
    if (page.nextCursor === undefined) return;
    if (page.nextCursor === cursor || count === MAX_PAGES) {
      const message = `The list does not end: page ${count} points to ${quote(page.nextCursor)}.`;
      throw new TransportError('frame-malformed', message);
    }
    cursor = page.nextCursor;
  }
}
