import { quote } from '../../protocol/json.js';
import { ArcpError, invalidRequest } from '../wire/arcp.error.js';
import type { ArcpLease } from '../wire/arcp.types.js';
import type { Submission } from '../wire/submission.js';
import { Decimal } from './decimal.js';
import { Glob } from './glob.js';
import { spellingsOf } from './target.js';

const BUDGET = 'cost.budget';
const CAPABILITIES = [
  'fs.read',
  'fs.write',
  'net.fetch',
  'tool.call',
  'agent.delegate',
  'model.use',
];
/** As JSON. It bounds the time that one check can take. */
const MAX_LEASE_LENGTH = 8192;
const UTC_TIME = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(:\d\d(\.\d+)?)?Z$/;

/** A job's authority: what it may touch, until when, and for how much. */
export class Lease {
  readonly grants: ArcpLease;
  readonly expiresAt: string | undefined;

  private readonly counters = new Map<string, Decimal>();
  /** On the monotonic clock, so that setting the time back extends nothing. */
  private readonly deadline: number;

  /** Throws if the request is malformed, or asks for more than `parent` has. */
  constructor(
    { lease_request: grants = {}, lease_constraints: constraints }: Submission,
    private readonly parent?: Lease,
  ) {
    if (JSON.stringify(grants).length > MAX_LEASE_LENGTH) {
      throw invalidRequest(`A lease may have ${MAX_LEASE_LENGTH} characters of JSON at most.`);
    }
    for (const [capability, patterns] of Object.entries(grants)) {
      if (capability === BUDGET) for (const amount of patterns) this.addCounter(amount);
      else assertCapability(capability);
      Object.freeze(patterns);
    }
    this.grants = Object.freeze(grants);
    const own = constraints?.expires_at;
    this.expiresAt = own ?? parent?.expiresAt;
    const deadline = own === undefined ? Infinity : performance.now() + timeUntil(own);
    this.deadline = Math.min(deadline, parent?.deadline ?? Infinity);
    parent?.assertCovers(this);
  }

  /** What is left in each currency that this lease, or one above it, has a budget in. */
  get remaining(): Map<string, Decimal> {
    const least = this.parent?.remaining ?? new Map<string, Decimal>();
    for (const [currency, own] of this.counters) {
      if (least.get(currency)?.exceeds(own) !== false) least.set(currency, own);
    }
    return least;
  }

  /** Throws unless the lease allows this, now. */
  authorize(capability: string, target: string): void {
    if (performance.now() >= this.deadline) {
      throw new ArcpError('LEASE_EXPIRED', `The lease expired at ${this.expiresAt}.`);
    }
    for (const [currency, left] of this.remaining) {
      if (left.isPositive) continue;
      throw new ArcpError('BUDGET_EXHAUSTED', `The budget in ${currency} is spent.`, { currency });
    }
    const spellings = spellingsOf(capability, target);
    const globs = this.globsOf(capability);
    if (globs.some((glob) => spellings.some((spelling) => glob.matches(spelling)))) return;
    const message = `The lease does not allow ${quote(capability)} on ${quote(target)}.`;
    throw new ArcpError('PERMISSION_DENIED', message, { capability });
  }

  /** A cost counts against the leases above too, so that delegating cannot multiply a budget. */
  charge(currency: string, cost: Decimal): void {
    const left = this.counters.get(currency);
    if (left) this.counters.set(currency, left.minus(cost));
    this.parent?.charge(currency, cost);
  }

  /** Compiled for each check: kept, they would take many times the memory of an ended job. */
  private globsOf(capability: string): Glob[] {
    const isGranted = capability !== BUDGET && Object.hasOwn(this.grants, capability);
    return (isGranted ? (this.grants[capability] ?? []) : []).map((pattern) => new Glob(pattern));
  }

  private addCounter(amount: string): void {
    const [, currency, digits = ''] = /^([A-Za-z][\w-]*):([\d.]+)$/.exec(amount) ?? [];
    const budget = Decimal.parse(digits);
    if (!currency || !budget) {
      throw invalidRequest(`${quote(amount)} is not an amount. Write one such as "USD:5.00".`);
    }
    if (this.counters.has(currency)) throw invalidRequest(`${BUDGET} names ${currency} twice.`);
    this.counters.set(currency, budget);
  }

  private assertCovers(child: Lease): void {
    const widens = (what: string): ArcpError =>
      new ArcpError(
        'LEASE_SUBSET_VIOLATION',
        `The delegated lease has more than its parent: ${what}.`,
      );
    for (const capability of Object.keys(child.grants)) {
      const [own, globs] = [this.globsOf(capability), child.globsOf(capability)];
      const index = globs.findIndex((glob) => !own.some((wider) => wider.covers(glob)));
      if (index !== -1) throw widens(`${capability} ${quote(child.grants[capability]?.[index])}`);
    }
    const { remaining, expiresAt } = this;
    for (const [currency, budget] of child.counters) {
      const left = remaining.get(currency);
      if (left && budget.exceeds(left))
        throw widens(`${currency}:${budget}, where ${left} is left`);
    }
    if (expiresAt && Date.parse(child.expiresAt as string) > Date.parse(expiresAt)) {
      throw widens(`time after ${expiresAt}`);
    }
  }
}

function assertCapability(name: string): void {
  if (CAPABILITIES.includes(name) || name.startsWith('x-')) return;
  const known = [...CAPABILITIES, BUDGET].join(', ');
  throw invalidRequest(`${quote(name)} is not a capability. Use ${known}, or "x-" for your own.`);
}

function timeUntil(expiresAt: string): number {
  const day = UTC_TIME.exec(expiresAt)?.[1];
  const time = new Date(expiresAt);
  // `Date` takes the 30th of February for a day in March.
  if (!day || !time.toJSON()?.startsWith(day)) {
    throw invalidRequest(
      `"expires_at" must be like "2030-01-31T12:00:00Z", not ${quote(expiresAt)}.`,
    );
  }
  const left = time.getTime() - Date.now();
  if (left <= 0) throw invalidRequest(`"expires_at" is in the past: ${quote(expiresAt)}.`);
  return left;
}
