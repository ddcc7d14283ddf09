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
    let places = this.withSkips(new Set([0]));
    for (const token of input) {
      const next = new Set<number>();
      for (const place of places) {
        const state = states[place];
        if (state === ANY || state === WITHIN) next.add(place);
        else if (state === STAR) {
          if (token !== '/' && token !== ANY && token !== DEEP) next.add(place);
        } else if (state === token || (state === DEEP && token === '/')) next.add(place + 1);
      }
      if (next.size === 0) return false;
      places = this.withSkips(next);
    }
    return places.has(states.length);
  }

  /** Adds the places past each wildcard, which may match nothing. */
  private withSkips(places: Set<number>): Set<number> {
    for (const place of places) {
      const state = this.states[place];
      if (typeof state === 'number') places.add(place + (state === DEEP ? 2 : 1));
    }
    return places;
  }
}
