import { type JsonObject, toJsonValue } from '../../protocol/json.js';
import type { MaybePromise } from '../../protocol/maybe-promise.js';

/** The side effects that a request has had, by key. One that fails is not noted, and may run again. */
export class EffectLog {
  private readonly results: Map<string, Promise<JsonObject>>;

  /** @param earlier What `settle` gave in the round before. */
  constructor(earlier: [string, JsonObject][] = []) {
    this.results = new Map(earlier.map(([key, result]) => [key, Promise.resolve(result)]));
  }

  async once(key: string, effect: () => MaybePromise<unknown>): Promise<unknown> {
    let result = this.results.get(key);
    if (!result) {
      const run = async (): Promise<JsonObject> =>
        toJsonValue({ value: await effect() }) as JsonObject;
      this.results.set(key, (result = run()));
      result.catch(() => this.results.delete(key));
    }
    // A copy, so that what the method does to it is not carried into the next round.
    return toJsonValue((await result).value);
  }

  /** Waits for the effects that are under way, and gives all that succeeded. */
  async settle(): Promise<[string, JsonObject][]> {
    const done: [string, JsonObject][] = [];
    for (const [key, result] of this.results) {
      await result.then(
        (value) => done.push([key, value]),
        () => {},
      );
    }
    return done;
  }
}
