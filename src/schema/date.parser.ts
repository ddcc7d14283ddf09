import { hasFormat } from './keyword.checker.js';

/** Reads an RFC 3339 time or, unless strict, a day. A time with no zone is not guessed at. */
export function parseDate(text: string, strict: boolean): Date | undefined {
  if (!hasFormat(text, 'date-time') && (strict || !hasFormat(text, 'date'))) return undefined;
  const date = new Date(text);
  return Number.isNaN(date.getTime()) ? undefined : date;
}
