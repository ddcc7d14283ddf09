/** `*`: anything within one segment. */
const STAR = 1;
/** `**`: anything at all. */
const ANY = 2;
/** `/**` as a whole segment: nothing, or a slash and then anything. */
const DEEP = 3;
/** What a `DEEP` is once it has had its slash. */
const WITHIN = 4;

type Token = string | typeof STAR | typeof ANY | typeof DEEP | typeof WITHIN;

/** A lease pattern. Matching never backtracks: it takes the pattern's length times the text's. */
export class Glob {
  private readonly tokens: Token[];
  private readonly states: Token[];

  constructor(pattern: string) {
    this.tokens = [...pattern.matchAll(/\/\*\*+(?=\/|$)|\*+|[^]/gu)].map(([text]) => {
      if (text === '*') return STAR;
      if (!text.endsWith('*')) return text;
      return text.startsWith('/') ? DEEP : ANY;
    });
    this.states = this.tokens.flatMap((token): Token[] =>
      token === DEEP ? [DEEP, WITHIN] : [token],
    );
  }

  matches(text: string): boolean {
    return this.accepts(text);
  }

  /** Whether this matches all that `other` does. Where that is hard to tell, it says no. */
  covers(other: Glob): boolean {
    return this.accepts(other.tokens);
  }

  /** Follows every place in the pattern that the input so far can have led to. */
  private accepts(input: Iterable<Token>): boolean {
    const { states } = this;
    let places = new Uint8Array(states.length + 1);
    let next = new Uint8Array(states.length + 1);
    places[0] = 1;
    for (const token of input) {
      this.addSkips(places);
      const withinSegment = token !== '/' && token !== ANY && token !== DEEP;
      for (let place = 0; place < states.length; place++) {
        if (!places[place]) continue;
        const state = states[place];
        if (state === ANY || state === WITHIN) next[place] = 1;
        else if (state === STAR) next[place] ||= Number(withinSegment);
        else if (state === token || (state === DEEP && token === '/')) next[place + 1] = 1;
      }
      if (!next.includes(1)) return false;
      [places, next] = [next, places.fill(0)];
    }
    this.addSkips(places);
    return places[states.length] === 1;
  }

  /** Adds the places past each wildcard, which may match nothing. */
  private addSkips(places: Uint8Array): void {
    const { states } = this;
    for (let place = 0; place < states.length; place++) {
      const state = states[place];
      if (places[place] && typeof state === 'number') places[place + (state === DEEP ? 2 : 1)] = 1;
    }
  }
}
