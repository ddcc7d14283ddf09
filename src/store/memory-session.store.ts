import { applyChange, type Session, type SessionChange } from './session.js';
import type { SessionStore, StoreLimits } from './store.js';

interface Slot {
  readonly session: Session;
  expiresAt: number;
}

export class MemorySessionStore implements SessionStore {
  private readonly slots = new Map<string, Slot>();

  constructor(
    private readonly limits: StoreLimits,
    private readonly onExpired: (session: Session) => void,
  ) {}

  create(session: Session): boolean {
    if (this.slots.size >= this.limits.maxSessions) return false;
    this.slots.set(session.id, { session, expiresAt: Date.now() + this.limits.sessionIdleTimeout });
    return true;
  }

  get(id: string): Session | undefined {
    const slot = this.slots.get(id);
    const now = Date.now();
    if (!slot || this.expire(slot, now)) return undefined;
    slot.expiresAt = now + this.limits.sessionIdleTimeout;
    return slot.session;
  }

  update(id: string, change: SessionChange): void {
    const session = this.get(id);
    if (session) applyChange(session, change);
  }

  delete(id: string): void {
    this.slots.delete(id);
  }

  sweep(): void {
    const now = Date.now();
    for (const slot of this.slots.values()) this.expire(slot, now);
  }

  private expire({ session, expiresAt }: Slot, now: number): boolean {
    if (expiresAt > now) return false;
    this.slots.delete(session.id);
    this.onExpired(session);
    return true;
  }
}
