import { DuplexConnection } from './duplex.connection.js';
import { HttpConnection } from './http.connection.js';
import { summarizeTurn } from './latencies.js';

/** Gives a function that keeps `inFlight` requests going for some milliseconds, and times them. */
export async function createDriver(server, { spec, era, request, inFlight }) {
  if (spec.transport === 'memory') return (duration) => server.probe('roundTrips', duration);

  // The floors answer any request as if it were `add`.
  const shakeHands = (connection) => spec.server !== 'floor' && connection.shakeHands();
  let nextId = inFlight;
  const idFor = (slot) => (request.repeats ? slot + 1 : ++nextId);

  if (spec.transport !== 'http') {
    const connection = await (spec.transport === 'stdio'
      ? DuplexConnection.overStdio(server, era)
      : DuplexConnection.overWebSocket(server, era));
    await shakeHands(connection);
    return (duration) => saturate(Array(inFlight).fill(connection), request, idFor, duration);
  }

  // Servers close connections that idle between rounds, so each round has new ones.
  const sessions = [];
  return async (duration) => {
    const connections = Array.from(
      { length: inFlight },
      () => new HttpConnection(server.port, era),
    );
    await Promise.all(
      connections.map(async (connection, slot) => {
        connection.session = sessions[slot] ??= (await shakeHands(connection)) || undefined;
      }),
    );
    const outcome = await saturate(connections, request, idFor, duration);
    for (const connection of connections) connection.close();
    return outcome;
  };
}

async function saturate(connections, request, idFor, duration) {
  const latencies = [];
  const started = performance.now();
  const loop = async (connection, slot) => {
    for (let now = started; now - started < duration;) {
      const before = now;
      await connection.ask(request, idFor(slot));
      latencies.push((now = performance.now()) - before);
    }
  };
  await Promise.all(connections.map(loop));
  return summarizeTurn(latencies, performance.now() - started);
}
