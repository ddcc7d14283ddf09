// Sends every frame back: over stdio as a child process, or over a port as a worker thread.
import { isMainThread, workerData } from 'node:worker_threads';
import { MessagePortTransport, StreamTransport } from 'perch-mcp';

const transport = isMainThread
  ? new StreamTransport(process.stdin, process.stdout)
  : new MessagePortTransport(workerData);
for (let frame; (frame = await transport.receive()) !== null;) await transport.send(frame);
await transport.close();
