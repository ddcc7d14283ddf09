import { AsyncLocalStorage } from 'node:async_hooks';
import { type JsonObject, toJsonValue } from '../../protocol/json.js';
import type { MaybePromise } from '../../protocol/maybe-promise.js';

/** One `ctx.once` that is under way. */
export interface Effect {
  readonly key: string;
  readonly outer: Effect | undefined;
  /** What a question inside it was rejected with. It has then failed, even if it catches that. */
  interruption?: Error;
}

/** The side effects that a request has had, by key. One that fails is not noted, and may run again. */
export class EffectLog {
  private readonly results: Map<string, Promise<JsonObject>>;
  private readonly scope = new AsyncLocalStorage<Effect>();
  private running = 0;

  /** @param earlier What `settle` gave in the round before. */
  constructor(earlier: [string, JsonObject][] = []) {
    this.results = new Map(earlier.map(([key, result]) => [key, Promise.resolve(result)]));
  }

  /** The innermost effect that the calling code is part of. */
  get current(): Effect | undefined {
    return this.scope.getStore();
  }

  async once(key: string, work: () => MaybePromise<unknown>): Promise<unknown> {
    let result = this.results.get(key);
    if (!result) {
      this.results.set(key, (result = this.run({ key, outer: this.current }, work)));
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

  private async run(effect: Effect, work: () => MaybePromise<unknown>): Promise<JsonObject> {
    this.running++;
    try {
      const value = await this.scope.run(effect, work);
      if (effect.interruption) throw effect.interruption;
      return toJsonValue({ value }) as JsonObject;
    } finally {
      // Until it is disabled, it is never collected and taxes every promise in the process.
      if (--this.running === 0) this.scope.disable();
    }
  }
}
