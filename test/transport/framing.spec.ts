import { PassThrough, Writable } from 'node:stream';
import fc from 'fast-check';
import { StreamTransport } from 'perch-mcp';
import { decodeText } from '../../src/transport/text.decoder.js';

const ENCODINGS = {
  'utf-8': (text) => Buffer.from(text),
  'utf-16le': (text) => Buffer.from(text, 'utf16le'),
  'utf-16be': (text) => Buffer.from(text, 'utf16le').swap16(),
};

/** The frames in these chunks, with the kind of error in place of a lost one. */
async function read(chunks, options?) {
  const input = new PassThrough({ objectMode: true });
  const transport = new StreamTransport(input, new PassThrough(), options);
  for (const chunk of chunks) input.write(chunk);
  input.end();
  const frames: unknown[] = [];
  for (let frame; (frame = await transport.receive().catch((error) => error.kind)) !== null;)
    frames.push(frame);
  return frames;
}

function cut(bytes, points) {
  const ends = [
    ...points.map((point) => point % (bytes.length + 1)).sort((a, b) => a - b),
    bytes.length,
  ];
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}

const line = fc
  .string({ unit: 'binary', maxLength: 30 })
  .map((text) => JSON.stringify({ text: `\u0a0a${text}` }));
const cuts = fc.array(fc.nat(), { maxLength: 40 });
const seeded = { seed: 20260728, numRuns: 400 };

it('reads the same frames wherever chunks end, however the text was saved', () => {
  const style = fc.record({
    encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
    start: fc.constantFrom('', '\ufeff', '\r\n'),
    between: fc.constantFrom('\n', '\r\n', '\n\n', ' \r\n\ufeff'),
    end: fc.constantFrom('', '\n', '\r\n', '\r\n\x1a'),
  });
  return fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 1 }),
      style,
      cuts,
      async (lines, saved, points) => {
        const bytes = ENCODINGS[saved.encoding](
          saved.start + lines.join(saved.between) + saved.end,
        );
        expect(await read(cut(bytes, points))).toEqual(lines);
      },
    ),
    seeded,
  );
});

it('loses exactly the lines over the limit, wherever chunks end', () =>
  fc.assert(
    fc.asyncProperty(fc.array(line), cuts, async (lines, points) => {
      const expected = lines.map((each) =>
        Buffer.byteLength(each) > 40 ? 'frame-too-large' : each,
      );
      expect(await read(cut(Buffer.from(lines.join('\n')), points), { maxFrameSize: 40 })).toEqual(
        expected,
      );
    }),
    seeded,
  ));

it('refuses a line that is not UTF-8 instead of guessing, and goes on', async () => {
  expect(await read([Buffer.from('"café"\n1\n', 'latin1')])).toEqual(['frame-malformed', '1']);
});

it('writes the frames of one tick at once, each on one line', async () => {
  const writes: string[] = [];
  const output = new Writable({ write: (chunk, _, done) => (writes.push(`${chunk}`), done()) });
  const transport = new StreamTransport(new PassThrough(), output);
  await Promise.all([transport.send('{\n}'), transport.send('2')]);
  await transport.close();
  expect(writes).toEqual(['{ }\n2\n']);
});

it('can still send once its input has ended, and not once its output has broken', async () => {
  const [input, output] = [new PassThrough().end(), new PassThrough()];
  const transport = new StreamTransport(input, output);
  expect(await transport.receive()).toBeNull();
  await transport.send('1');
  expect(transport.connected).toBe(true);
  await new Promise((resolve) => output.destroy(new Error('EPIPE')).on('close', resolve));
  await expect(transport.send('2')).rejects.toMatchObject({ kind: 'connection-closed' });
});

it('decodes a body by its marks first, and else by its declared charset', () => {
  for (const encode of Object.values(ENCODINGS))
    expect(decodeText(encode('\ufeff"é"'), 'iso-8859-1')).toBe('"é"');
  expect(decodeText(Buffer.from([0x22, 0x80, 0xe9, 0x22]), 'windows-1252')).toBe('"€é"');
  expect(() => decodeText(Buffer.from('"é"', 'latin1'))).toThrow(/Send the message as UTF-8/);
});
