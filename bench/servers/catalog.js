// What every contender offers: `add`, and as many more tools like it as a suite asks for.
import { z } from 'zod';

export const INFO = { name: 'bench', version: '1.0.0' };
export const DESCRIPTION = 'Add two numbers';

/** `add` comes last, so that a server which searches its tools in order shows it. */
export function toolNames({ entries = 10 }) {
  return [...Array.from({ length: entries - 1 }, (_, index) => `tool${index}`), 'add'];
}

export const addSchema = () => z.object({ a: z.number(), b: z.number() });
export const add = ({ a, b }) => ({ content: [{ type: 'text', text: String(a + b) }] });

/** What the floors answer: the same reply as the others, with nothing checked. */
export const bareReply = ({ id, params }) => ({
  jsonrpc: '2.0',
  id,
  result: add(params.arguments),
});
